"""A protocol: which sensors the virtual wearer has on, and what it is asked to do."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.files.yaml_file import find_yaml, parse_yaml, read_yaml_text
from runtime.labels import label_key
from runtime.wearer.body import MAX_TARGETS
from runtime.wearer.patterns import is_load

BUILT_IN_FOLDER = Path(__file__).parent / "protocols"
MAX_TRIALS = 1000
SHORTEST_S, LONGEST_S = 0.1, 3600.0

_TARGET_RATE_HZ = 100.0
_EMG_UV_PER_COUNT = 0.25

Seconds = Annotated[float, Meta(ge=SHORTEST_S, le=LONGEST_S)]
Pause = Annotated[float, Meta(ge=0, le=LONGEST_S)]
Number = Annotated[float, Meta(ge=-500, le=500)]


class Amode(msgspec.Struct, frozen=True, kw_only=True):
    channels: Annotated[int, Meta(ge=1, le=64)]
    rate_hz: Annotated[float, Meta(ge=1, le=1000)]
    samples: Annotated[int, Meta(ge=16, le=65536)]
    sampling_hz: Annotated[float, Meta(ge=1e5, le=1e9)]
    transducer_hz: Annotated[float, Meta(ge=1e5, le=1e8)]
    delay_us: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    bits: Annotated[int, Meta(ge=8, le=16)] = 12

    def spec(self) -> StreamSpec:
        echo = EchoSpec(
            samples=self.samples,
            sampling_hz=self.sampling_hz,
            transducer_hz=self.transducer_hz,
            delay_us=self.delay_us,
        )
        half = 1 << (self.bits - 1)
        return StreamSpec(
            name="amode",
            kind="amode",
            channels=self.channels,
            rate_hz=self.rate_hz,
            unit="counts",
            dtype="int16",
            clip=(-half, half - 1),
            echo=echo,
        )


class Emg(msgspec.Struct, frozen=True, kw_only=True):
    channels: Annotated[int, Meta(ge=1, le=256)]
    rate_hz: Annotated[float, Meta(ge=50, le=20_000)]

    def spec(self) -> StreamSpec:
        return StreamSpec(
            name="emg",
            kind="emg",
            channels=self.channels,
            rate_hz=self.rate_hz,
            unit="uV",
            dtype="int16",
            scale=_EMG_UV_PER_COUNT,
            clip=(-32768, 32767),
        )


class Gestures(msgspec.Struct, frozen=True, kw_only=True):
    """In each trial: for each group, an unlabelled pause and then its gestures, back to back."""

    groups: tuple[tuple[str, ...], ...]
    hold_s: Seconds
    pause_s: Pause = 1.0

    def __post_init__(self) -> None:
        if not self.groups or not all(group and all(group) for group in self.groups):
            raise InputError("'groups' needs gestures, each with a name, as in [rest, open].")


class Target(msgspec.Struct, frozen=True, kw_only=True):
    """Goes through `points`, evenly spaced in time, and back to the first in each period."""

    points: tuple[Number, ...]
    period_s: Seconds = 4.0
    path: Literal["smooth", "straight"] = "smooth"
    spread: Annotated[float, Meta(ge=0, le=0.5)] = 0.0  # of each point, as a share of their range
    trial_scales: tuple[Number, ...] = (1.0,)  # each trial multiplies the points by the next one
    role: Literal["target", "aux"] = "target"

    def __post_init__(self) -> None:
        if not (self.points and self.trial_scales):
            raise InputError("'points' and 'trial_scales' each need at least one number.")

    def spec(self, name: str) -> StreamSpec:
        unit = "Nm" if is_load(name) else "deg"
        return StreamSpec(
            name=name, kind="scalar", channels=1, rate_hz=_TARGET_RATE_HZ, unit=unit, role=self.role
        )


class Tracking(msgspec.Struct, frozen=True, kw_only=True):
    """In each trial: an unlabelled pause to reach the starting point, and then the targets move."""

    targets: dict[str, Target]
    trial_s: Seconds
    pause_s: Pause = 1.0

    def __post_init__(self) -> None:
        if not 1 <= len(self.targets) <= MAX_TARGETS:
            raise InputError(f"'targets' needs 1 to {MAX_TARGETS} entries.")


class Protocol(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal[1] = 1
    description: str = ""
    trials: Annotated[int, Meta(ge=1, le=MAX_TRIALS)]
    amode: Amode | None = None
    emg: Emg | None = None
    gestures: Gestures | None = None
    tracking: Tracking | None = None

    def __post_init__(self) -> None:
        if not (self.amode or self.emg):
            raise InputError("a protocol needs sensors. Add 'amode', 'emg' or both.")
        if (self.gestures is None) == (self.tracking is None):
            raise InputError("a protocol needs either 'gestures' or 'tracking', and not both.")

    def streams(self) -> tuple[StreamSpec, ...]:
        targets = self.tracking.targets if self.tracking else {}
        return (
            *(sensor.spec() for sensor in (self.amode, self.emg) if sensor),
            *(target.spec(name) for name, target in targets.items()),
        )

    def resized(
        self, trials: int | None, hold_s: float | None, trial_s: float | None
    ) -> "Protocol":
        """`hold_s` applies to gestures, and `trial_s` to tracking. None changes nothing."""
        if trials is not None and not 1 <= trials <= MAX_TRIALS:
            raise InputError(f"Give 1 to {MAX_TRIALS} trials, not {trials}.")
        for what, seconds in (("hold", hold_s), ("trial", trial_s)):
            if seconds is not None and not SHORTEST_S <= seconds <= LONGEST_S:
                raise InputError(
                    f"A {what} must last {SHORTEST_S:g} to {LONGEST_S:g} s, not {seconds:g}."
                )
        gestures, tracking, replace = self.gestures, self.tracking, msgspec.structs.replace
        if gestures and hold_s:
            # Whoever shortens the holds does not want to sit through long pauses.
            pause_s = gestures.pause_s if hold_s >= gestures.hold_s else min(gestures.pause_s, 1.0)
            gestures = replace(gestures, hold_s=hold_s, pause_s=pause_s)
        if tracking and trial_s:
            tracking = replace(tracking, trial_s=trial_s)
        return replace(self, trials=trials or self.trials, gestures=gestures, tracking=tracking)


def protocol_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.yaml"))


def load_protocol(name_or_path: str | Path) -> Protocol:
    """A built-in protocol, which has its recipe's name, or a user's file."""
    if label_key(str(name_or_path)) == "default_gestures":  # the default recipe's full name
        name_or_path = "default"
    path = find_yaml(name_or_path, BUILT_IN_FOLDER, "protocol")
    document = parse_yaml(read_yaml_text(path, "protocol"), str(path))
    if document.get("classifier") or document.get("regressor"):
        raise InputError(
            f"{path} is a training recipe, which does not say what the wearer should do."
            f" Give a protocol file, or one of: {', '.join(protocol_names())}."
        )
    return document.convert(Protocol)
