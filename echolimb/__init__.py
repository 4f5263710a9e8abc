"""Ultrasound and sEMG in, prosthesis motion out.

What is exported here is the public API; everything else may change. Names load on first use, so
that the command line starts quickly.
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
    from firmware_bridge.buses import Buses
    from firmware_bridge.clock_fit import ClockFit
    from firmware_bridge.drivers import Actuator, Board, Driver, Haptic, Settings, SignalSource
    from firmware_bridge.errors import DeviceError, EcholimbError, InputError
    from firmware_bridge.joints import Command, Feedback, JointSpec
    from firmware_bridge.streams import Block, EchoSpec, StreamSpec
    from runtime.decoding.decoder import Decoder, DecoderStream
    from runtime.decoding.intent import Intent
    from runtime.recording.reader import Recording

__all__ = [
    "Actuator",
    "Block",
    "Board",
    "Buses",
    "ClockFit",
    "Command",
    "Decoder",
    "DecoderStream",
    "DeviceError",
    "Driver",
    "EchoSpec",
    "EcholimbError",
    "Feedback",
    "Haptic",
    "InputError",
    "Intent",
    "JointSpec",
    "Recording",
    "Settings",
    "SignalSource",
    "StreamSpec",
    "calibrate",
    "compare",
    "evaluate",
    "extract_features",
    "replay",
    "train",
    "wrap_onnx",
]

_HOMES = {
    "echolimb.api": (
        "calibrate",
        "compare",
        "evaluate",
        "extract_features",
        "replay",
        "train",
        "wrap_onnx",
    ),
    "firmware_bridge.buses": ("Buses",),
    "firmware_bridge.clock_fit": ("ClockFit",),
    "firmware_bridge.drivers": (
        "Actuator",
        "Board",
        "Driver",
        "Haptic",
        "Settings",
        "SignalSource",
    ),
    "firmware_bridge.errors": ("DeviceError", "EcholimbError", "InputError"),
    "firmware_bridge.joints": ("Command", "Feedback", "JointSpec"),
    "firmware_bridge.streams": ("Block", "EchoSpec", "StreamSpec"),
    "runtime.decoding.decoder": ("Decoder", "DecoderStream"),
    "runtime.decoding.intent": ("Intent",),
    "runtime.recording.reader": ("Recording",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'echolimb' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
