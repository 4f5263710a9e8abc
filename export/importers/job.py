"""One import, from the list of files to the report."""

import heapq
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from msgspec.structs import replace

from export.importers.assembly import Timeline
from export.importers.events import read_events
from export.importers.formats import open_source
from export.importers.labels import finish_spans
from export.importers.map_file import ImportMap, load_map, map_beside, with_keys
from export.importers.names import is_emg
from export.importers.plan import default_stream_names, plan_streams
from export.importers.report import ImportReport
from export.importers.source import Event
from export.importers.spool import scratch_file
from export.importers.staging import Staged, Track, stage_table
from export.importers.takes import Take, find_takes
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.files.atomic import atomic_output, check_output
from runtime.progress import Progress, no_progress
from runtime.recording.contents import Header
from runtime.recording.reader import natural_order
from runtime.recording.writer import RecordingWriter

_READING_SHARE = 0.8


def import_files(
    sources: Sequence[str | Path] | str | Path,
    output: str | Path,
    *,
    map_file: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
    **keys: object,
) -> ImportReport:
    """Write files and folders as one recording, and say what was understood.

    `keys` are keys of a map, and win over `map_file`: `rate_hz=1000`, `targets=["angle"]`,
    `spans={"trim_share": 0.15}`.
    """
    paths = [Path(sources)] if isinstance(sources, str | Path) else list(map(Path, sources))
    output = Path(output)
    if not paths:
        raise InputError("Name at least one file or folder to import.")
    check_output(output, overwrite=overwrite)
    notes = []
    if map_file is None and (beside := _map_beside_any(paths)):
        map_file = beside
        notes.append(f"The map {beside} was found beside the file, and used.")
    job = _Import(with_keys(load_map(Path(map_file)) if map_file else ImportMap(), keys), progress)
    job.notes += notes
    events = read_events(Path(job.how.events), job.how) if job.how.events else []
    takes = find_takes([*paths, *map(Path, job.how.also)], job.how, job.streams_of, job.notes)
    files = [path for take in takes for path in take.paths]
    if output.exists() and any(map(output.samefile, files)):
        raise InputError(f"{output} is one of the files to import. Choose another name for -o.")
    with atomic_output(output, overwrite=overwrite) as file, scratch_file(output.parent) as scratch:
        for index, take in enumerate(takes):
            job.add(take, scratch, index, len(takes))
        timeline = job.timeline
        if job.how.events:
            timeline.add_events(job.how.events, events, job.notes)
        spans = finish_spans(timeline.spans, job.how.labels, job.how.spans, job.notes)
        source = f"imported from {', '.join(job.formats)}"
        header = Header(streams=timeline.specs(), simulated=job.simulated, source=source)
        writer = RecordingWriter(file, header)
        for span in spans:
            writer.add_span(span)
        streams = map(timeline.blocks, header.streams)
        for block in heapq.merge(*streams, key=lambda block: block.arrival_ns):
            writer.add_block(block)
            done = block.end_ns / timeline.end_ns
            progress("Writing", _READING_SHARE + (1 - _READING_SHARE) * done)
        writer.finish()

    label_ns: Counter[str] = Counter()
    for span in spans:
        label_ns[span.label] += span.end_ns - span.start_ns
    del label_ns[""]
    return ImportReport(
        output=str(output),
        formats=list(job.formats),
        files=len(files),
        simulated=job.simulated,
        duration_s=timeline.end_ns / NS_PER_S,
        streams=list(map(timeline.report, header.streams)),
        labels=list(label_ns),
        label_durations_s={label: time_ns / NS_PER_S for label, time_ns in label_ns.items()},
        trials=sorted({span.trial for span in spans} - {""}, key=natural_order),
        left_out=list(dict.fromkeys(job.left_out)),
        notes=list(dict.fromkeys(job.notes)),
    )


def _map_beside_any(paths: Sequence[Path]) -> Path | None:
    """A map beside one file holds for it, and for the files that the map itself names."""
    for path in paths:
        if path.is_file() and (beside := map_beside(path)).is_file():
            covered = {Path(name).resolve() for name in (str(path), *load_map(beside).also)}
            if all(other.resolve() in covered for other in paths):
                return beside
    return None


class _Import:
    def __init__(self, how: ImportMap, progress: Progress) -> None:
        self.how = how
        self.timeline = Timeline()
        self.formats: dict[str, None] = {}
        self.notes: list[str] = []
        self.left_out: list[str] = []
        self.simulated = how.simulated
        self._progress = progress

    def streams_of(self, path: Path) -> frozenset[str]:
        return default_stream_names(open_source(path, self.how).tables, self.how)

    def add(self, take: Take, scratch: IO[bytes], index: int, count: int) -> None:
        def advance(share: float) -> None:
            self._progress(
                f"Reading {take.paths[0].name}", _READING_SHARE * (index + share) / count
            )

        advance(0.0)
        sources = [open_source(path, self.how) for path in take.paths]
        plan = plan_streams([table for source in sources for table in source.tables], self.how)
        if not any(table.streams for table in plan.tables):
            others = list(dict.fromkeys(plan.left_out))[:12]
            raise InputError(
                f"No column of {take.paths[0]} is named as sEMG or A-mode (it has"
                f" {', '.join(others) or 'no others'}). Add --emg COLUMNS,"
                " --amode COLUMNS or --signal COLUMN."
                + " An array of sEMG must be samples by channels."
                * any(map(is_emg, others))
            )
        used = [t for t in plan.tables if t.streams or t.label is not None or t.trial is not None]
        untimed = [t for t in used if t.time is None and t.table.rate_hz is None]
        tracks: list[Track] = []
        labelled: list[Staged] = []
        for table in used:
            # Among several tables, --rate is for those that have no rate of their own.
            is_timed = untimed and table not in untimed
            how = replace(self.how, rate_hz=None) if is_timed else self.how
            staged = stage_table(table, how, scratch, advance)
            tracks += staged.tracks
            labelled += [staged] if staged.events else []
            self.notes += staged.notes
        events: list[tuple[float, Sequence[Event]]] = [(0.0, s.events) for s in sources]
        if labelled:
            finest = max(labelled, key=lambda staged: staged.rows)
            events.append((finest.events_from_s, finest.events))
        if len({frozenset((e.label, e.trial) for e in s.events) for s in labelled}) > 1:
            self.notes.append("Of several tables with labels or trials, the longest gave them.")
        tracks.sort(key=lambda track: plan.order.index(track.plan.name))
        has_trials = any(event.trial for _, group in events for event in group)
        trial = take.trial or ("" if has_trials else take.fallback_trial)
        self.timeline.add_take(tracks, events, (take.label, trial), self.notes)
        self.notes += plan.notes
        self.left_out += plan.left_out
        for source in sources:
            self.formats[source.format] = None
            self.notes += source.notes
            self.left_out += source.left_out
            self.simulated |= source.simulated
