"""Turns a protocol into timed requests for the wearer, and the spans that label them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array
from runtime.labels import REST
from runtime.recording.contents import Span
from runtime.wearer.chance import generator
from runtime.wearer.protocol import Gestures, Protocol, Target, Tracking

_FOLLOW_STEP_NS = 50 * NS_PER_MS

# (when, a gesture's label or the targets' values)
Request = tuple[int, str | dict[str, float]]


@dataclass(frozen=True, slots=True)
class Trial:
    requests: list[Request]
    spans: list[Span]


def trial_ns(protocol: Protocol) -> int:
    """How long each trial takes, with its pauses."""
    if gestures := protocol.gestures:
        holds = sum(map(len, gestures.groups))
        return holds * _ns(gestures.hold_s) + len(gestures.groups) * _ns(gestures.pause_s)
    assert protocol.tracking
    return _ns(protocol.tracking.pause_s) + _ns(protocol.tracking.trial_s)


def trials_of(protocol: Protocol, seed: int) -> Iterator[Trial]:
    """The trials in order, the first from time 0."""
    rng = generator(seed, "script")
    left_at: dict[str, float] = {}
    for index in range(protocol.trials):
        start_ns = index * trial_ns(protocol)
        if protocol.gestures:
            yield _gesture_trial(protocol.gestures, index, start_ns)
        elif protocol.tracking:
            yield _tracking_trial(protocol.tracking, index, start_ns, left_at, rng)


def _gesture_trial(gestures: Gestures, index: int, now_ns: int) -> Trial:
    trial = Trial([], [])
    for group in gestures.groups:
        if gestures.pause_s:
            trial.requests.append((now_ns, REST))
            now_ns += _ns(gestures.pause_s)
        for label in group:
            trial.requests.append((now_ns, label))
            trial.spans.append(Span(now_ns, now_ns + _ns(gestures.hold_s), label, str(index + 1)))
            now_ns += _ns(gestures.hold_s)
    return trial


def _tracking_trial(
    tracking: Tracking,
    index: int,
    start_ns: int,
    left_at: dict[str, float],
    rng: np.random.Generator,
) -> Trial:
    """`left_at` holds where the last trial left each target, and is brought up to date."""
    moving_ns = start_ns + _ns(tracking.pause_s)
    end_ns = moving_ns + _ns(tracking.trial_s)
    times_ns = np.arange(start_ns, end_ns, _FOLLOW_STEP_NS)
    moved_s = np.maximum(times_ns - moving_ns, 0) / NS_PER_S
    traces = {name: _trace(t, index, moved_s, rng) for name, t in tracking.targets.items()}
    # The joint goes to its starting point gently, so that a tracker can keep its lock.
    eased = _smooth(np.minimum((times_ns - start_ns + 1) / (0.7 * (moving_ns - start_ns) + 1), 1))
    for name, trace in traces.items():
        trace += (1 - eased) * (left_at.get(name, 0.0) - trace[0])
        left_at[name] = float(trace[-1])
    requests: list[Request] = []
    for step, time_ns in enumerate(times_ns.tolist()):
        requests.append((time_ns, {name: float(trace[step]) for name, trace in traces.items()}))
    return Trial(requests, [Span(moving_ns, end_ns, trial=str(index + 1))])


def _trace(target: Target, trial: int, times_s: Array, rng: np.random.Generator) -> Array:
    place, share = np.divmod(times_s / target.period_s * len(target.points), 1)
    points = np.resize(target.points, int(place[-1]) + 2).astype(float)
    points += rng.normal(0, target.spread * np.ptp(target.points), len(points))
    points = points.clip(min(target.points), max(target.points))
    if target.path == "smooth":
        share = _smooth(share)
    scale = target.trial_scales[trial % len(target.trial_scales)]
    trace: Array = scale * np.interp(place + share, np.arange(len(points)), points)
    return trace


def _smooth(share: Array) -> Array:
    eased: Array = (1 - np.cos(np.pi * share)) / 2
    return eased


def _ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)
