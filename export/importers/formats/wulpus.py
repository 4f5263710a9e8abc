"""Recordings saved by the WULPUS GUI: a column for each shot, with the settings in other files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from export.importers.formats.variables import Variables, columns_of
from export.importers.source import AMODE, TIME_S, Source, Table, array_reader
from firmware_bridge.devices.wulpus.codec import CLIP_COUNTS
from firmware_bridge.devices.wulpus.frames import FrameAssembler, Shot
from firmware_bridge.devices.wulpus.vendor_settings import ProbeSettings, read_vendor_files
from firmware_bridge.errors import InputError

_ARRAYS = ("data_arr", "acq_num_arr", "tx_rx_id_arr")
_MOST_CANDIDATES = 50


def is_wulpus(variables: Variables) -> bool:
    return all(name in variables for name in _ARRAYS)


def read(path: Path, variables: Variables, named: Sequence[str]) -> Source:
    source = Source("WULPUS", [])
    data, counters, channels = (variables[name] for name in _ARRAYS)
    are_numbers = data.dtype.kind in "iuf" and {counters.dtype.kind, channels.dtype.kind} <= {
        "i",
        "u",
    }
    if not (are_numbers and data.ndim == 2 and counters.shape == channels.shape == data.shape[1:]):
        raise InputError(f"{path} needs a counter and a config for each column of data_arr.")
    # A run that was stopped early leaves the rest of its array empty.
    count = int(np.flatnonzero(data.any(axis=0)).max(initial=-1)) + 1
    if not count:
        raise InputError(f"{path} holds only empty shots. Record it again.")
    if padding := data.shape[1] - count:
        source.notes.append(f"{padding} empty shots at the end were left out.")
    probe = _settings(path, named, int(channels[:count].max()) + 1, source.notes)
    if len(data) < (samples := probe.echo.samples):
        raise InputError(
            f"{path} has {len(data)} samples a shot, but its settings say {probe.samples}."
        )
    if len(data) > samples:
        source.notes.append(
            f"Lines keep {samples} of {len(data)} samples, as in a live run:"
            " the probe's firmware may overwrite the rest."
        )
    assembler = FrameAssembler(probe.channel_count)
    shots = map(Shot, counters[:count].tolist(), channels.tolist(), data[:samples].T)
    frames = [frame for shot in shots for frame in assembler.add(shot)]
    if not frames:
        raise InputError(
            f"{path} never holds all {probe.channel_count} channels in turn. Check --settings."
        )
    if spare := count - len(frames) * probe.channel_count:
        source.notes.append(f"{spare} shots were left out, since their frames lack a channel.")
    lines = np.stack([frame.lines for frame in frames])
    times_s = np.array([frame.number for frame in frames]) / probe.frame_rate_hz
    columns = [*columns_of("amode", lines, AMODE, "counts"), TIME_S]
    reader = array_reader([lines.reshape(len(lines), -1), times_s])
    table = Table(
        str(path),
        columns,
        reader,
        probe.frame_rate_hz,
        echo=probe.echo,
        clip=CLIP_COUNTS,
        has_exact_times=True,
    )
    source.tables.append(table)
    return source


def _settings(path: Path, named: Sequence[str], channels: int, notes: list[str]) -> ProbeSettings:
    files = list(map(Path, named)) or sorted(path.parent.glob("*.[jJ][sS][oO][nN]"))
    found: dict[Path, ProbeSettings] = {}
    errors = []
    for file in files[:_MOST_CANDIDATES]:
        try:
            found[file] = read_vendor_files(file)
        except InputError as error:
            if "uss" in file.name.casefold() or (named and "tx_rx" not in file.name.casefold()):
                errors.append(error)
    if errors or not found:
        raise (
            errors[0]
            if errors
            else InputError(
                f"{path} is a WULPUS recording, which does not hold its own rates."
                " Add --settings uss_config.json, or put that file beside it."
            )
        )
    fitting = {file: probe for file, probe in found.items() if probe.channel_count == channels}
    if not fitting:
        file, probe = next(iter(found.items()))
        raise InputError(
            f"{path} has {channels} channels, but {file} is for {probe.channel_count}."
            " Name the right file with --settings."
        )
    listed = " and ".join(file.name for file in fitting)
    if len({(probe.echo, probe.frame_rate_hz) for probe in fitting.values()}) > 1:
        raise InputError(f"{listed} both fit {path}, and differ. Choose one with --settings FILE.")
    notes.append(
        f"Settings are from {listed}{', which agree on all that is used' * (len(fitting) > 1)}."
    )
    return next(iter(fitting.values()))
