"""Lays takes end to end, and writes them as one recording."""

import bisect
import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from export.importers.clock import MAX_DURATION_S, RATE_TOLERANCE
from export.importers.labels import flatten
from export.importers.names import fold
from export.importers.report import StreamReport
from export.importers.source import Event
from export.importers.staging import Track
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Block, SampleType, StreamSpec
from runtime.features.matching import channel_order
from runtime.recording.contents import Span
from runtime.recording.writer import to_blocks
from runtime.units import conversion_factor

_SLOW_RATE_TOLERANCE = 0.25  # cameras and trackers keep their own times, and their rate wanders
_WIDEST_FIRST: tuple[SampleType, ...] = ("float64", "float32", "int16")


@dataclass
class Timeline:
    """Every take's tracks and spans, on the recording's clock, which starts at 0."""

    tracks: dict[str, list[tuple[int, Track]]] = field(default_factory=dict)  # with their starts
    spans: list[Span] = field(default_factory=list)
    end_ns: int = 0
    _zero_s: float = 0.0  # the first sample's time on the first file's own clock

    def add_take(
        self,
        tracks: Sequence[Track],
        events: Sequence[tuple[float, Sequence[Event]]],
        under: tuple[str, str],
        notes: list[str],
    ) -> None:
        """`events` come in lists, each with the time it counts from. `under` is the label and
        trial that hold wherever the events give none."""
        self._check_streams(tracks, notes)
        zero_s = min(track.clock.start_s for track in tracks)

        if not self.tracks:
            self._zero_s = zero_s

        starts_ns = [self.end_ns + _to_ns(track.clock.start_s - zero_s) for track in tracks]
        ends_ns = [at + track.clock.end_ns for at, track in zip(starts_ns, tracks, strict=True)]
        end_ns = max(ends_ns)
        late, early = tracks[int(np.argmax(starts_ns))], tracks[int(np.argmin(ends_ns))]
        if late.origin != early.origin and max(starts_ns) >= min(ends_ns):
            raise InputError(
                f"{early.origin} ends before {late.origin} begins, so they cannot be joined by"
                " time. Put both on the same clock."
            )
        layers = [Span(self.end_ns, end_ns, *under)]
        for from_s, group in events:
            layers += _spans(group, from_s - zero_s, self.end_ns, end_ns, notes)
        self.spans += flatten(layers)
        for start_ns, track in zip(starts_ns, tracks, strict=True):
            placed = self.tracks.setdefault(track.plan.name, [])
            # A stream that does not fill its takes has a gap between them.
            hole_ns = start_ns - placed[-1][0] - placed[-1][1].clock.end_ns if placed else 0
            if lost := round(hole_ns * track.clock.rate_hz / NS_PER_S):
                track.clock.gaps[0] = lost
            placed.append((start_ns, track))
        self.end_ns = end_ns

    def add_events(self, origin: str, events: Sequence[Event], notes: list[str]) -> None:
        """Lay an events file over everything. It is on the first file's clock, or counts from 0."""
        for from_s in (-self._zero_s, 0.0):
            if any(0 <= _to_ns(from_s + event.start_s) < self.end_ns for event in events):
                break
        else:
            raise InputError(
                f"No event of {origin} begins within the {self.end_ns / NS_PER_S:g} s of signals."
                " Check its clock, and put its unit in the heading, as in 'start (ms)'."
            )
        if from_s != -self._zero_s:
            notes.append("The events' times were counted from the first sample.")
        self.spans = flatten(self.spans + _spans(events, from_s, 0, self.end_ns, notes))

    def _check_streams(self, tracks: Sequence[Track], notes: list[str]) -> None:
        if not self.tracks:
            return
        firsts = {name: placed[0][1] for name, placed in self.tracks.items()}
        if set(firsts) != {track.plan.name for track in tracks}:
            raise InputError(
                f"{tracks[0].origin} holds {', '.join(t.plan.name for t in tracks)}, but"
                f" {next(iter(firsts.values())).origin} holds {', '.join(firsts)}."
                " Import them separately, or pair them in a map with 'join: time'."
            )
        for track in tracks:
            first = firsts[track.plan.name]
            tolerance = _SLOW_RATE_TOLERANCE if track.plan.kind == "scalar" else RATE_TOLERANCE
            if (
                len(track.plan.columns) != len(first.plan.columns)
                or track.plan.echo != first.plan.echo
                or abs(track.clock.rate_hz / first.clock.rate_hz - 1) > tolerance
                or conversion_factor(track.plan.unit, first.plan.unit) is None
            ):
                raise InputError(
                    f"'{track.plan.name}' is {_spec([track]).describe()} in {track.origin}, but"
                    f" {_spec([first]).describe()} in {first.origin}. Import them separately."
                )
            own, usual = ({*map(fold, each.plan.channel_names)} for each in (track, first))
            if own and usual and own != usual:
                notes.append(
                    f"The files name the channels of '{track.plan.name}' differently, so these"
                    " were joined by their order."
                )

    def specs(self) -> tuple[StreamSpec, ...]:
        return tuple(_spec([track for _, track in placed]) for placed in self.tracks.values())

    def blocks(self, spec: StreamSpec) -> Iterator[Block]:
        first_names = self.tracks[spec.name][0][1].plan.channel_names
        for start_ns, track in self.tracks[spec.name]:
            factor = conversion_factor(track.plan.unit, spec.unit)
            order = list(channel_order(track.plan.channel_names, first_names)) or slice(None)
            gap_rows = sorted(track.clock.gaps)
            row = 0
            for times_ns, values in zip(track.clock.times_ns, track.values, strict=True):
                data = values if factor == 1 else values * factor
                data = data[:, order].astype(spec.dtype).reshape(len(data), *spec.sample_shape)
                inside = slice(*np.searchsorted(gap_rows, [row + 1, row + len(data)]))
                cuts = [0, *(gap - row for gap in gap_rows[inside]), len(data)]
                for begin, end in itertools.pairwise(cuts):
                    lost = track.clock.gaps.get(row + begin, 0)
                    yield from to_blocks(
                        spec.name, data[begin:end], times_ns[begin:end] + start_ns, lost
                    )
                row += len(data)

    def report(self, spec: StreamSpec) -> StreamReport:
        tracks = [track for _, track in self.tracks[spec.name]]
        return StreamReport(
            name=spec.name,
            kind=spec.kind,
            role=spec.role,
            channels=spec.channels,
            channel_names=spec.channel_names,
            samples_per_line=spec.echo.samples if spec.echo else None,
            rate_hz=spec.rate_hz,
            unit=spec.unit,
            samples=sum(track.values.rows for track in tracks),
            gaps=sum(len(track.clock.gaps) for track in tracks),
            lost=sum(sum(track.clock.gaps.values()) for track in tracks),
            missing=sum(track.missing for track in tracks),
        )


def _to_ns(time_s: float) -> int:
    bounded_s = max(-MAX_DURATION_S, min(MAX_DURATION_S, time_s))  # NaN too comes out in range
    return round(bounded_s * NS_PER_S)


def _spans(
    events: Sequence[Event], from_s: float, first_ns: int, end_ns: int, notes: list[str]
) -> list[Span]:
    """`from_s` is where the events' clock reads 0, counted from `first_ns`."""
    begins_s = [*sorted(event.start_s for event in events), math.inf]
    spans: list[Span] = []
    for event in sorted(events, key=lambda event: event.start_s):
        until_s = event.end_s
        if until_s is None:
            until_s = begins_s[bisect.bisect_right(begins_s, event.start_s, hi=len(events))]
        start_ns = first_ns + max(_to_ns(from_s + event.start_s), 0)
        stop_ns = min(first_ns + _to_ns(from_s + until_s), end_ns)
        if start_ns >= stop_ns:
            notes.append("Events that lie outside the signals were left out.")
        elif spans and spans[-1].end_ns > start_ns and spans[-1].label and event.label:
            notes.append("Where events overlap, the label that began last counts.")
        spans.append(Span(start_ns, stop_ns, event.label, event.trial))
    return spans


def _spec(tracks: Sequence[Track]) -> StreamSpec:
    plan = tracks[0].plan
    dtypes = {dtype for track in tracks for dtype in track.values.dtypes}
    if any(track.plan.unit != plan.unit for track in tracks):
        dtypes.add("float32")
    return StreamSpec(
        name=plan.name,
        kind=plan.kind,
        role=plan.role,
        channels=len(plan.columns) // (plan.echo.samples if plan.echo else 1),
        rate_hz=float(statistics.median_low(track.clock.rate_hz for track in tracks)),
        unit=plan.unit,
        dtype=next(dtype for dtype in _WIDEST_FIRST if dtype in dtypes),
        clip=plan.clip,
        channel_names=plan.channel_names,
        echo=plan.echo,
    )
