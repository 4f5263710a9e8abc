"""What a run offers a display through its socket.

The loop only keeps references. They are encoded on the socket's thread, when somebody asks, and
what nobody fetches in time is dropped.
"""

import time
from collections import deque
from collections.abc import Sequence

import msgspec

from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import NS_PER_S, StreamSpec
from runtime.control.messages import Step
from runtime.decoding.intent import Intent
from runtime.loop import journal
from runtime.loop.control_server import Message
from runtime.loop.session import Session
from runtime.loop.status import Status
from runtime.model.card import Target
from runtime.recording.block_codec import encode_block
from runtime.rig.file import Rig

KEPT_NS = 3 * NS_PER_S

_MOST_KEPT_STEPS = 4000
_MOST_STEPS_A_BATCH = 250


class Description(msgspec.Struct, frozen=True, kw_only=True):
    """The answer to `describe`. It changes only with the model."""

    rig_text: str
    streams: list[StreamSpec]
    simulated_signals: bool
    has_wearer: bool  # the verb `wearer` directs a virtual one
    model_digest: str = ""
    simulated_model: bool = False
    labels: tuple[str, ...] = ()
    targets: tuple[Target, ...] = ()
    joints: dict[str, list[JointSpec]] = msgspec.field(default_factory=dict)  # by actuator
    grips: dict[str, dict[str, float]] = msgspec.field(default_factory=dict)  # by label


class Frame(msgspec.Struct, frozen=True, kw_only=True):
    """One of the topic `display`."""

    status: Status
    model_digest: str = ""
    effort: float | None = None
    notices: tuple[str, ...] = ()  # the last few


class TappedStep(msgspec.Struct, frozen=True, array_like=True):
    note: journal.StepNote
    blocks: list[tuple[str, bytes]]  # each with its stream's name
    intents: list[Intent]


class Batch(msgspec.Struct, frozen=True):
    """The answer to `steps`."""

    next: int  # give this as `first`, to go on from here
    missed: int  # steps dropped before these
    steps: list[TappedStep]


class StepTap:
    """An observer that keeps the last seconds of steps, for as long as a display keeps asking."""

    def __init__(self, streams: Sequence[StreamSpec]) -> None:
        self._specs = {spec.name: spec for spec in streams}
        self._kept: deque[tuple[int, Step]] = deque(maxlen=_MOST_KEPT_STEPS)
        self._count = 0
        self._wanted_until_ns = 0

    def __call__(self, step: Step) -> None:
        kept = self._kept
        if step.time_ns < self._wanted_until_ns:
            kept.append((self._count, step))
        while kept and kept[0][1].time_ns < step.time_ns - KEPT_NS:
            kept.popleft()
        self._count += 1

    def take(self, message: Message) -> Batch:
        self._wanted_until_ns = time.monotonic_ns() + KEPT_NS
        first = int(message.get("first", self._count))
        steps: list[TappedStep] = []
        start = first
        for number, step in self._kept.copy():
            if number < first:
                continue
            start = start if steps else number
            if number != start + len(steps) or len(steps) == _MOST_STEPS_A_BATCH:
                break
            blocks = [
                (b.stream, encode_block(b, self._specs[b.stream])) for b in step.inputs.blocks
            ]
            steps.append(TappedStep(journal.step_note(step), blocks, step.outputs.intents))
        return Batch(start + len(steps), start - first, steps)


class Display:
    """Adds the topic `display` and the verbs `describe`, `steps` and `model` to a session."""

    def __init__(self, session: Session, rig: Rig) -> None:
        self._session = session
        self._rig = rig
        self._tap = StepTap(session.hardware.streams)
        self._effort: float | None = None
        self._notices: tuple[str, ...] = ()
        session.control.verbs |= {
            "describe": lambda _: self._describe(),
            "steps": self._tap.take,
            "model": lambda _: session.controller.decoder.model.data,
        }
        session.control.topics["display"] = self._frame

    def __call__(self, step: Step) -> None:
        self._tap(step)
        if step.outputs.intents:
            self._effort = step.outputs.intents[-1].effort
        if step.outputs.notices:
            self._notices = (*self._notices, *step.outputs.notices)[-3:]

    def _frame(self) -> Frame:
        return Frame(
            status=self._session.status(),
            model_digest=self._session.controller.decoder.model.digest,
            effort=self._effort,
            notices=self._notices,
        )

    def _describe(self) -> Description:
        controller, hardware = self._session.controller, self._session.hardware
        model = controller.decoder.model
        return Description(
            rig_text=self._rig.text,
            streams=hardware.streams,
            simulated_signals=hardware.has_simulated_signals,
            has_wearer="wearer" in self._session.control.verbs,
            model_digest=model.digest,
            simulated_model=model.card.simulated,
            labels=model.card.labels,
            targets=model.card.targets,
            joints={name: list(specs) for name, specs in hardware.joints.items()},
            grips=controller.routes.grips,
        )
