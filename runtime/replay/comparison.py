"""Two models on one recording, each through the whole controller."""

import math
from collections import Counter
from collections.abc import Sequence

import msgspec

from firmware_bridge.streams import NS_PER_S
from runtime.control.tally import Tally
from runtime.decoding.decoder import Decoder
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording
from runtime.replay.faults.kinds import Fault
from runtime.replay.replay import Bench, ReplaySummary
from runtime.rig.file import Rig

_LONGEST_STEP_S = 0.1


class Disagreement(msgspec.Struct, frozen=True):
    first: str | None  # each model's gesture after smoothing; None where it was unsure
    second: str | None
    duration_s: float


class Apart(msgspec.Struct, frozen=True):
    rms_deg: float
    max_deg: float


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    first: ReplaySummary
    second: ReplaySummary
    agreement: float | None  # the share of the time with the same gesture; None with no gestures
    disagreements: list[Disagreement]  # longest first
    joints: dict[str, Apart]  # how far apart the two limbs were


def compare_models(
    recording: Recording,
    first: Decoder,
    second: Decoder,
    rig: Rig | None = None,
    faults: Sequence[Fault] = (),
    progress: Progress = no_progress,
) -> Comparison:
    """Both drive emulated actuators, even the model that a live run was recorded with."""
    with (
        Bench(recording, first, rig, faults, monitor=True) as one,
        Bench(recording, second, rig, faults, monitor=True) as other,
    ):
        tallies = Tally(), Tally()
        pairs_ns: Counter[tuple[str | None, str | None]] = Counter()
        squares = dict.fromkeys(one.controller.joints, 0.0)
        largest = dict(squares)
        before_s = 0.0
        for count, steps in enumerate(zip(one.steps(), other.steps(), strict=True)):
            if count % 100 == 0:
                progress("Replaying both", min(one.time_s / recording.duration_s, 1.0))
            for tally, step in zip(tallies, steps, strict=True):
                tally(step)
            step_s, before_s = min(max(one.time_s - before_s, 0.0), _LONGEST_STEP_S), one.time_s
            gestures = one.controller.planner.gesture, other.controller.planner.gesture
            pairs_ns[gestures] += round(step_s * NS_PER_S)
            theirs = other.controller.position_deg
            for name, angle_deg in one.controller.position_deg.items():
                apart_deg = abs(angle_deg - theirs.get(name, angle_deg))
                squares[name] += apart_deg**2 * step_s
                largest[name] = max(largest[name], apart_deg)
        total_s = max(pairs_ns.total(), 1) / NS_PER_S
        disagreements = [
            Disagreement(*pair, duration_ns / NS_PER_S)
            for pair, duration_ns in pairs_ns.most_common()
            if pair[0] != pair[1]
        ]
        differing_s = sum(each.duration_s for each in disagreements)
        return Comparison(
            first=one.summary(tallies[0]),
            second=other.summary(tallies[1]),
            agreement=1 - differing_s / total_s if first.labels and second.labels else None,
            disagreements=disagreements,
            joints={n: Apart(math.sqrt(s / total_s), largest[n]) for n, s in squares.items()},
        )
