"""JSON saved by the un0rick's own library: one burst's raw SPI bytes, and its timings."""

import json
from pathlib import Path

import numpy as np

from export.importers.formats.variables import columns_of
from export.importers.limits import read_as
from export.importers.map_file import EchoMap
from export.importers.source import AMODE, TIME_S, Source, Table, array_reader
from firmware_bridge.devices.un0rick.codec import CLIP_COUNTS, decode_lines
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array, EchoSpec
from runtime.files.text import detect_encoding, read_limited

MAX_JSON_BYTES = 32 << 20  # the board's whole memory is about 5 MiB as JSON

_LINE_NUMBERS = 4
_MOST_MISSING_SAMPLES = 4


def read(path: Path, given: EchoMap) -> Source:
    source = Source("un0rick", [])
    data = read_limited(path, MAX_JSON_BYTES, "JSON capture")
    with read_as(path, "an un0rick capture"):
        document = json.loads(data.decode(detect_encoding(data)))
        if not (isinstance(document, dict) and {"data", "timings", "parameters"} <= set(document)):
            raise InputError(
                f"{path} is JSON, but not an un0rick capture. For WULPUS, name the .npz file."
            )
        sampling_hz = float(document["timings"]["Fech"]) * 1e6
        # The read-out skips the first stored sample.
        delay_us = float(document["timings"]["t4"]) / 1000 + 1e6 / sampling_hz
        parameters = document["parameters"]
        rate_hz = NS_PER_S / float(parameters.get("PeriodAcq_Real") or parameters["PeriodAcq"])
        lines = decode_lines(bytes(list(document["data"])))
    samples = max((len(line.counts) for line in lines), default=0)
    is_whole = [
        not line.damaged and len(line.counts) >= samples - _MOST_MISSING_SAMPLES for line in lines
    ]
    if not any(is_whole):
        raise InputError(f"{path} holds no undamaged line. Capture it again.")
    if not all(is_whole):
        source.notes.append(f"{is_whole.count(False)} damaged lines were left out.")
    kept = [line.counts for line, whole in zip(lines, is_whole, strict=True) if whole]
    samples = min(map(len, kept))
    frames = np.stack([counts[:samples] for counts in kept])
    positions = np.cumsum(
        np.diff([line.number for line in lines], prepend=lines[0].number) % _LINE_NUMBERS
    )
    transducer_hz = given.transducer_hz or _strongest_hz(frames, sampling_hz)
    if not given.transducer_hz:
        source.notes.append(
            f"The file does not name its transducer. {transducer_hz / 1e6:g} MHz was measured from"
            " the echoes; to state it, add --transducer-hz."
        )
    echo = EchoSpec(
        samples=samples, sampling_hz=sampling_hz, transducer_hz=transducer_hz, delay_us=delay_us
    )
    columns = [*columns_of("amode", frames, AMODE, "counts"), TIME_S]
    reader = array_reader([frames, positions[is_whole] / rate_hz])
    source.tables.append(
        Table(
            str(path), columns, reader, rate_hz, echo=echo, clip=CLIP_COUNTS, has_exact_times=True
        )
    )
    return source


def _strongest_hz(frames: Array, sampling_hz: float) -> float:
    """The centre of the strongest band from 0.5 MHz up, to 0.1 MHz."""
    power = (np.abs(np.fft.rfft(frames)) ** 2).mean(axis=0)
    tenths = np.rint(np.fft.rfftfreq(frames.shape[1], 1 / sampling_hz) / 1e5).astype(int)
    bands = np.bincount(tenths, power * (tenths >= 5))
    return max(int(np.convolve(bands, np.hanning(7))[3:].argmax()), 1) * 1e5
