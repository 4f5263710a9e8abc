"""The whole product in a minute, on the virtual wearer and emulated devices."""

from collections.abc import Callable
from pathlib import Path

import msgspec

from echolimb import api
from echolimb.terminal import progress_bar
from echolimb.views.live import LiveView
from runtime.control.controller import Controller
from runtime.control.messages import Step
from runtime.control.tally import Summary
from runtime.decoding.decoder import Decoder
from runtime.loop.acting import Actor
from runtime.loop.session import open_session
from runtime.rig.file import load_rig
from runtime.wearer.simulate import simulate

RIG = "wulpus-ads1299-hand"
_NEAR_DEG = 5.0


class DemoResult(msgspec.Struct, frozen=True):
    simulated: bool
    accuracy: float | None  # raw decisions on held-out trials
    cued: list[str]
    reached: list[str]  # the cued grips that the emulated hand got to while they were cued
    run: Summary


def run_demo(folder: Path, overwrite: bool, tell: Callable[[str], None]) -> DemoResult:
    recording, model = folder / "training.mcap", folder / "hand.onnx"
    tell("1/3  Simulating a forearm: 4 ultrasound lines and 8 sEMG channels.")
    with progress_bar() as progress:
        simulate(recording, overwrite=overwrite, progress=progress)
    tell("2/3  Training, cross-validating by trial and exporting to ONNX.")
    with progress_bar() as progress:
        validation = api.train(recording, model, progress=progress).cross_validation

    tell("3/3  Running live: emulated WULPUS and ADS1299 in, emulated Ability Hand out over a pty.")
    decoder = Decoder.load(model)
    actor = Actor(decoder.model.card)
    log = folder / "run.mcap"
    with open_session(
        load_rig(RIG), decoder, actor.wearer, emulate=True, record=log, overwrite=overwrite
    ) as session:
        judge = _GripJudge(session.controller, actor)
        with LiveView(session.controller, "Echolimb demo (simulated)", lambda: actor.cue) as view:
            summary = session.run([actor, judge, view], actor.round_s)
    accuracy = validation.scores.accuracy if validation else None
    return DemoResult(True, accuracy, actor.gestures, judge.reached, summary)


class _GripJudge:
    """Goes by the positions that the hand reports, not by what it was told."""

    def __init__(self, controller: Controller, actor: Actor) -> None:
        self.reached: list[str] = []
        self._controller = controller
        self._actor = actor

    def __call__(self, step: Step) -> None:
        cue = self._actor.cue
        grip = self._controller.routes.grips.get(cue)
        if grip and cue not in self.reached and cue == self._controller.planner.gesture:
            measured = self._controller.position_deg
            if all(abs(measured[name] - angle) <= _NEAR_DEG for name, angle in grip.items()):
                self.reached.append(cue)
