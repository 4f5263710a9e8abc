"""Ultrasound and sEMG in, prosthesis motion out.

What is exported here is the public API, as far as docs/api.md describes it; everything else may
change. Names load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from echolimb.api import (
        calibrate,
        compare,
        evaluate,
        extract_features,
        replay,
        train,
        wrap_onnx,
    )
    from export.comparison.results import Comparison as Comparison
    from export.evaluation.evaluate import Evaluation
    from export.evaluation.scores import Scores
    from export.training.own_graph import Features as Features
    from export.training.train import Training as Training
    from firmware_bridge.buses import Buses
    from firmware_bridge.clock_fit import ClockFit
    from firmware_bridge.drivers import Actuator, Board, Driver, Haptic, Settings, SignalSource
    from firmware_bridge.errors import DeviceError, EcholimbError, InputError
    from firmware_bridge.joints import Command, Feedback, JointSpec
    from firmware_bridge.streams import Block, EchoSpec, StreamSpec
    from runtime.calibration.calibrate import Calibration
    from runtime.decoding.decoder import Decoder, DecoderStream
    from runtime.decoding.intent import Intent
    from runtime.model.card import Target
    from runtime.recording.contents import Span
    from runtime.recording.reader import Recording
    from runtime.replay.replay import ReplaySummary

__all__ = [
    "Actuator",
    "Block",
    "Board",
    "Buses",
    "Calibration",
    "ClockFit",
    "Command",
    "Decoder",
    "DecoderStream",
    "DeviceError",
    "Driver",
    "EchoSpec",
    "EcholimbError",
    "Evaluation",
    "Feedback",
    "Haptic",
    "InputError",
    "Intent",
    "JointSpec",
    "Recording",
    "ReplaySummary",
    "Scores",
    "Settings",
    "SignalSource",
    "Span",
    "StreamSpec",
    "Target",
    "calibrate",
    "compare",
    "evaluate",
    "extract_features",
    "replay",
    "train",
    "wrap_onnx",
]

_HOMES = {
    "echolimb.api": "calibrate compare evaluate extract_features replay train wrap_onnx",
    "export.evaluation.evaluate": "Evaluation",
    "export.evaluation.scores": "Scores",
    "firmware_bridge.buses": "Buses",
    "firmware_bridge.clock_fit": "ClockFit",
    "firmware_bridge.drivers": "Actuator Board Driver Haptic Settings SignalSource",
    "firmware_bridge.errors": "DeviceError EcholimbError InputError",
    "firmware_bridge.joints": "Command Feedback JointSpec",
    "firmware_bridge.streams": "Block EchoSpec StreamSpec",
    "runtime.calibration.calibrate": "Calibration",
    "runtime.decoding.decoder": "Decoder DecoderStream",
    "runtime.decoding.intent": "Intent",
    "runtime.model.card": "Target",
    "runtime.recording.contents": "Span",
    "runtime.recording.reader": "Recording",
    "runtime.replay.replay": "ReplaySummary",
    # These need [train], so they are left out of `__all__`, for `import *` and `help` to work.
    "export.comparison.results": "Comparison",
    "export.training.own_graph": "Features",
    "export.training.train": "Training",
}


def _load(name: str) -> object:
    module = next((home for home, names in _HOMES.items() if name in names.split()), None)
    if module is None:
        raise AttributeError(f"module 'echolimb' has no attribute '{name}'")
    from echolimb.import_path import refuse_hidden

    refuse_hidden("firmware_bridge", "runtime", module.partition(".")[0])
    from echolimb.extras import needs_extra

    with needs_extra(f"echolimb.{name}"):
        globals()[name] = found = getattr(importlib.import_module(module), name)
    return found


if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
