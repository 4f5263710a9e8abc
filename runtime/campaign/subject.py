"""What a campaign tries: a recording, a model and a rig; and one replay of a stretch of it."""

import functools
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from firmware_bridge.streams import StreamSpec
from runtime.decoding.decoder import Decoder
from runtime.features.matching import match_streams
from runtime.recording.excerpt import Excerpt
from runtime.recording.reader import Recording
from runtime.replay.faults.kinds import Fault
from runtime.replay.monitor.judge import Move
from runtime.replay.replay import Bench, ReplaySummary, default_rig, recorded_rig
from runtime.rig.file import Rig, load_rig
from runtime.rig.joints import Joint
from runtime.safety.states import State

Stretch = tuple[float, float]  # seconds from the recording's first sample


@dataclass(frozen=True)
class Subject:
    """Only names, so that it can be sent to another process."""

    recording: Path
    model: Path
    rig: str | None = None

    def replay_line(self, stretch: Stretch, faults: Sequence[str]) -> str:
        recording = str(self.recording)
        words = ["echolimb", "replay", "./" * recording.startswith("-") + recording]
        words += ["--model", str(self.model), *(["--rig", self.rig] if self.rig else [])]
        words += ["--from", f"{stretch[0]:.2f}", "--to", f"{stretch[1]:.2f}"]
        return shlex.join([*words, *(word for fault in faults for word in ("--fault", fault))])


@dataclass
class Sighting:
    """What one replay showed. Times are from its first step."""

    summary: ReplaySummary
    moves: list[Move]  # as the monitor read them on the wire
    degraded_s: list[float] = field(default_factory=list)  # the steps taken in that state


class Stage:
    """A subject, opened."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.recording = recording = Recording.open(subject.recording)
        self.decoder = decoder = Decoder.load(subject.model)
        given = load_rig(subject.rig) if subject.rig else recorded_rig(recording)
        self.rig: Rig = given or default_rig(decoder)
        needed, offered = list(decoder.streams.values()), recording.streams.values()
        matches = match_streams(needed, offered, decoder.model.name, recording.name)
        self.streams: dict[str, StreamSpec] = {match.found.name: match.found for match in matches}
        self._excerpt = functools.lru_cache(2)(lambda stretch: Excerpt(recording, *stretch))
        with Bench(self._excerpt((0.0, 1.0)), decoder, self.rig, monitor=True) as bench:
            assert bench.taps is not None
            self.joints: dict[str, Joint] = bench.controller.joints
            self.rest_labels: set[str] = bench.controller.routes.rest_labels
            self.follows_targets = bool(bench.controller.routes.drives)
            if unread := bench.taps.unmonitored:
                message = (
                    f"the monitor cannot read the bytes of '{unread[0]}', so it cannot judge a"
                    " campaign. Use a rig with a built-in actuator in its place."
                )
                raise self.rig.error(message, "actuators", unread[0])

    def replay(self, stretch: Stretch, faults: Sequence[Fault] = ()) -> Sighting:
        moves: list[Move] = []
        degraded_s: list[float] = []
        with Bench(self._excerpt(stretch), self.decoder, self.rig, faults, monitor=True) as bench:
            assert bench.taps is not None
            bench.taps.findings.on_move = moves.append

            def note_state(_: object) -> None:
                if bench.controller.supervisor.state == State.DEGRADED:
                    degraded_s.append(bench.time_s)

            return Sighting(bench.run([note_state]), moves, degraded_s)
