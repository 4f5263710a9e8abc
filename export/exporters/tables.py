"""CSV: a table for each set of streams that share their times, and a map that describes them."""

import contextlib
import csv
import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
import yaml

from export.exporters.array_names import array_names
from export.exporters.values import in_unit
from export.importers.map_file import EchoMap, StreamMap, map_beside
from firmware_bridge.streams import NS_PER_S, Array, StreamSpec, Times
from runtime.files.atomic import atomic_output
from runtime.progress import Progress
from runtime.recording.reader import Recording
from runtime.recording.truth import span_indices

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_csv(
    recording: Recording,
    specs: Sequence[StreamSpec],
    output: Path,
    overwrite: bool,
    progress: Progress,
) -> list[Path]:
    names = array_names(spec.name for spec in specs)
    headings = _headings(specs, names)
    groups = _by_times(recording, specs)
    paths = [output] + [
        output.with_name(f"{output.stem}.{names[group[0].name]}{output.suffix}")
        for group in groups[1:]
    ]
    with contextlib.ExitStack() as stack:
        *files, map_file = (
            stack.enter_context(atomic_output(path, overwrite=overwrite))
            for path in [*paths, map_beside(output)]
        )
        for index, (file, group) in enumerate(zip(files, groups, strict=True)):
            for share in _write_table(file, recording, group, headings):
                progress(f"Writing {paths[index].name}", (index + share) / len(groups))
        description = {
            "format": 1,
            "description": f"What {output.name} holds, for echolimb import.",
            "simulated": recording.simulated,
            "also": [path.name for path in paths[1:]],
            "join": "time",
            "streams": {spec.name: _stream_map(spec, headings[spec.name]) for spec in specs},
        }
        text = yaml.safe_dump(
            description, allow_unicode=True, sort_keys=False, default_flow_style=None
        )
        map_file.write(text.encode())
    return [*paths, map_beside(output)]


def text_cell(text: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def _line(cells: Sequence[str]) -> str:
    line = io.StringIO()
    # A cell is quoted for any separator that a spreadsheet might split it at.
    is_risky = any(re.search(r"[;\t]", cell) for cell in cells)
    csv.writer(line, quoting=csv.QUOTE_ALL if is_risky else csv.QUOTE_MINIMAL).writerow(
        map(text_cell, cells)
    )
    return line.getvalue().removesuffix("\r\n")


def _headings(specs: Sequence[StreamSpec], names: dict[str, str]) -> dict[str, list[str]]:
    headings: dict[str, list[str]] = {}
    taken = {name.lower() for name in names.values()}
    for spec in specs:
        name, numbers = names[spec.name], range(1, spec.channels + 1)
        if spec.echo:
            depths = range(1, spec.echo.samples + 1)
            own = [f"{name}_line{line}_{depth}" for line in numbers for depth in depths]
        elif spec.channels == 1:
            own = [name]
        else:
            is_free = not taken & {f"{name.lower()}_{number}" for number in numbers}
            own = [f"{name}_{'' if is_free else 'channel'}{number}" for number in numbers]
        headings[spec.name] = own
    return headings


def _by_times(recording: Recording, specs: Sequence[StreamSpec]) -> list[list[StreamSpec]]:
    """The set with the most samples comes first."""
    digests = {spec.name: hashlib.sha256() for spec in specs}
    for block in recording.blocks(digests):
        digests[block.stream].update(block.times_ns.tobytes())
    groups: dict[bytes, list[StreamSpec]] = {}
    for spec in specs:
        groups.setdefault(digests[spec.name].digest(), []).append(spec)
    return sorted(groups.values(), key=lambda group: -recording.summary.samples[group[0].name])


def _write_table(
    file: BinaryIO,
    recording: Recording,
    specs: Sequence[StreamSpec],
    headings: dict[str, list[str]],
) -> Iterator[float]:
    """Yields the share that is written."""
    spans = recording.spans
    fields = [field for field in ("label", "trial") if any(getattr(span, field) for span in spans)]
    titles = [
        f"{heading} ({spec.unit})" if re.fullmatch(r"[^()\s][^()\n]{0,19}", spec.unit) else heading
        for spec in specs
        for heading in headings[spec.name]
    ]
    # Excel needs the byte-order mark to show letters beyond ASCII.
    endings = [_line(["0", *(getattr(span, field) for field in fields)]) for span in spans]
    endings = [ending.removeprefix('"0"').removeprefix("0") for ending in endings] + [
        "," * len(fields)
    ]
    heading = _line(["time (s)", *titles, *fields])
    is_ascii = heading.isascii() and all(map(str.isascii, endings))
    file.write(f"{heading}\n".encode("utf-8" if is_ascii else "utf-8-sig"))
    written, total = 0, recording.summary.samples[specs[0].name]
    for times_ns, arrays in _side_by_side(recording, specs):
        times_s = (times_ns - recording.summary.start_ns) / NS_PER_S
        parts = [_spelt(times_s[:, None]), *(_spelt(a.reshape(len(a), -1)) for a in arrays)]
        at = span_indices(spans, times_ns, times_ns).tolist()
        rows = zip(map(",".join, zip(*parts, strict=True)), at, strict=True)
        file.write("".join(f"{numbers}{endings[span]}\n" for numbers, span in rows).encode())
        yield (written := written + len(times_ns)) / total


def _side_by_side(
    recording: Recording, specs: Sequence[StreamSpec]
) -> Iterator[tuple[Times, list[Array]]]:
    waiting: dict[str, list[Array]] = {spec.name: [] for spec in specs}
    times: list[Array] = []
    for block in recording.blocks(waiting):
        waiting[block.stream].append(in_unit(recording.streams[block.stream], block.data))
        if block.stream == specs[0].name:
            times.append(block.times_ns)
        if count := min(sum(map(len, parts)) for parts in waiting.values()):
            ready = []
            for parts in (times, *waiting.values()):
                whole = np.concatenate(parts)
                ready.append(whole[:count])
                parts[:] = [whole[count:]]
            yield ready[0], ready[1:]


def _spelt(rows: Array) -> list[str]:
    """Each row as text, with the fewest digits that give the same values back."""
    if rows.dtype == np.float32:
        with np.errstate(all="ignore"):
            exact = rows.astype(np.float64)
            shortest = exact
            for digits in (9, 7):
                scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(exact))))
                rounded = np.rint(exact * scale) / scale
                shortest = np.where(rounded.astype(np.float32) == rows, rounded, shortest)
        rows = shortest
    # JSON's encoder spells numbers many times faster than Python's own formatting.
    return msgspec.json.encode(rows.tolist()).decode().replace("null", "NaN")[2:-2].split("],[")


def _stream_map(spec: StreamSpec, headings: list[str]) -> dict[str, object]:
    echo = (
        None
        if spec.echo is None
        else EchoMap(
            sampling_hz=spec.echo.sampling_hz,
            transducer_hz=spec.echo.transducer_hz,
            delay_us=spec.echo.delay_us,
            is_envelope=spec.echo.is_envelope,
            channels=spec.channels,
        )
    )
    stream = StreamMap(
        columns=(headings[0].removesuffix("1_1") + "*",) if echo else tuple(headings),
        kind=spec.kind,
        role=spec.role,
        unit=spec.unit,
        clip=spec.physical_clip,
        rate_hz=spec.rate_hz,
        channel_names=spec.channel_names,
        echo=echo,
    )
    plain = msgspec.json.decode(msgspec.json.encode(stream))
    return {key: value for key, value in plain.items() if value and key != "scale"}
