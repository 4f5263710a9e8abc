"""Opens a recording, and reads it as a stream."""

import functools
import io
import re
import shutil
import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Self

import msgspec
import numpy as np
from mcap.records import Channel, Message, Metadata
from numpy.typing import ArrayLike

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec
from runtime.files.atomic import atomic_output
from runtime.files.kinds import file_kind
from runtime.files.text import open_input
from runtime.recording.block_codec import decode_block
from runtime.recording.contents import (
    FORMAT_VERSION,
    METADATA_NAME,
    SPAN_TOPIC,
    STREAM_TOPIC,
    Header,
    Note,
    Span,
)
from runtime.recording.from_arrays import write_arrays
from runtime.recording.mcap_records import MAGIC, CutShortError, DamagedError, read_records


@dataclass
class Summary:
    """What one pass over a recording finds."""

    samples: dict[str, int]
    lost: dict[str, int]
    spans: list[Span] = field(default_factory=list)  # by time
    start_ns: int = 0  # of the first sample
    end_ns: int = 0  # where the last sample's period ends
    cut_short: bool = False


class Recording:
    """Signals with their labels, trials and targets, in a file or in memory."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        self.name = "the recording" if isinstance(source, bytes) else str(source)
        self._cut_short = False
        self.header = self._read_header()
        self.streams = {spec.name: spec for spec in self.header.streams}

    @classmethod
    def open(cls, path: str | Path) -> Self:
        if file_kind(Path(path)) == "model":
            raise InputError(f"{path} is a model, not a recording. Check the arguments' order.")
        return cls(Path(path))

    @classmethod
    def from_arrays(
        cls,
        streams: Mapping[str | StreamSpec, ArrayLike],
        *,
        rate_hz: float | Mapping[str, float] | None = None,
        labels: Sequence[object] | Array | None = None,
        trials: Sequence[object] | Array | None = None,
        targets: Mapping[str, ArrayLike] | None = None,
        units: Mapping[str, str] | None = None,
        simulated: bool = False,
    ) -> Self:
        """Build a recording in memory. Time runs down the first axis, and all streams start at 0.

        A stream keyed by name is (samples, channels): sEMG if the name starts with `emg`, otherwise
        scalar. A-mode is (frames, channels, samples) and is keyed by a `StreamSpec`. `labels`,
        `trials` and each target have one value for each sample of the first stream.
        """
        file = io.BytesIO()
        write_arrays(file, streams, rate_hz, labels, trials, targets or {}, units or {}, simulated)
        return cls(file.getvalue())

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        with atomic_output(Path(path), overwrite=overwrite) as copy, self._open() as file:
            shutil.copyfileobj(file, copy)

    @property
    def simulated(self) -> bool:
        return self.header.simulated

    @property
    def spans(self) -> list[Span]:
        return self.summary.spans

    @property
    def labels(self) -> list[str]:
        """In order of first appearance."""
        return list(dict.fromkeys(span.label for span in self.spans if span.label))

    @property
    def trials(self) -> list[str]:
        return sorted({span.trial for span in self.spans if span.trial}, key=natural_order)

    @property
    def duration_s(self) -> float:
        return (self.summary.end_ns - self.summary.start_ns) / NS_PER_S

    def read(self, stream: str) -> tuple[Array, Array]:
        """A whole stream: times in seconds (n,), values in its unit (n, channels[, samples])."""
        if stream not in self.streams:
            raise InputError(
                f"{self.name} has no stream '{stream}'. {suggest(stream, self.streams)}"
            )
        spec = self.streams[stream]
        blocks = list(self.blocks([stream]))
        if not blocks:
            return np.empty(0), np.empty((0, *spec.sample_shape))
        times_ns = np.concatenate([block.times_ns for block in blocks])
        return times_ns / NS_PER_S, spec.physical(np.concatenate([block.data for block in blocks]))

    def blocks(self, streams: Collection[str] | None = None) -> Iterator[Block]:
        """Blocks in the order of their arrival, in constant memory."""
        for item in self.messages(streams, topics=()):
            if isinstance(item, Block):
                yield item

    def messages(
        self, streams: Collection[str] | None = None, topics: Collection[str] | None = None
    ) -> Iterator[Block | Note]:
        """The chosen streams' blocks and the chosen topics' notes, as written. None means all."""
        specs: dict[int, StreamSpec] = {}
        notes: dict[int, str] = {}
        try:
            with self._open() as file:
                for record in read_records(file):
                    if isinstance(record, Message):
                        if spec := specs.get(record.channel_id):
                            yield decode_block(record.data, spec)
                        elif topic := notes.get(record.channel_id):
                            yield Note(topic, record.log_time, record.data)
                    elif isinstance(record, Channel):
                        name = record.topic.removeprefix(STREAM_TOPIC)
                        if name == record.topic and (topics is None or name in topics):
                            notes[record.id] = name
                        elif name in self.streams and (streams is None or name in streams):
                            specs[record.id] = self.streams[name]
        except CutShortError:
            self._cut_short = True
        except (DamagedError, ValueError, struct.error) as error:
            raise self._damaged(error) from error

    @functools.cached_property
    def summary(self) -> Summary:
        summary = Summary(dict.fromkeys(self.streams, 0), dict.fromkeys(self.streams, 0))
        starts_ns: dict[str, int] = {}
        ends_ns: dict[str, int] = {}
        for item in self.messages(topics=(SPAN_TOPIC,)):
            if isinstance(item, Note):
                try:
                    summary.spans.append(msgspec.json.decode(item.payload, type=Span))
                except msgspec.DecodeError as error:
                    raise self._damaged(error) from error
            else:
                summary.samples[item.stream] += len(item)
                summary.lost[item.stream] += item.lost
                starts_ns.setdefault(item.stream, int(item.times_ns[0]))
                period_ns = round(NS_PER_S / self.streams[item.stream].rate_hz)
                ends_ns[item.stream] = item.end_ns + period_ns
        latest = {span.start_ns: span for span in summary.spans}
        summary.spans = [
            span for start_ns, span in sorted(latest.items()) if span.end_ns > start_ns
        ]
        summary.start_ns = min(starts_ns.values(), default=0)
        summary.end_ns = max(ends_ns.values(), default=0)
        summary.cut_short = self._cut_short
        return summary

    def _open(self) -> BinaryIO:
        source = self._source
        return io.BytesIO(source) if isinstance(source, bytes) else open_input(source)

    def _read_header(self) -> Header:
        with self._open() as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise InputError(
                    f"{self.name} is not a recording."
                    " To bring in another format, run 'echolimb import FILE -o REC' first."
                )
            file.seek(0)
            try:
                for record in read_records(file):
                    if isinstance(record, Metadata) and record.name == METADATA_NAME:
                        return self._parse_header(record.metadata)
            except (CutShortError, DamagedError) as error:
                raise self._damaged("at its start") from error
        raise InputError(f"{self.name} is an MCAP file, but not one that Echolimb recorded.")

    def _parse_header(self, metadata: Mapping[str, str]) -> Header:
        if (version := metadata.get("format")) != str(FORMAT_VERSION):
            raise InputError(
                f"{self.name} has recording format {version}, and this Echolimb reads format"
                f" {FORMAT_VERSION}. Update Echolimb."
            )
        try:
            return msgspec.json.decode(metadata.get("header", ""), type=Header)
        except msgspec.DecodeError as error:
            raise self._damaged(error) from error

    def _damaged(self, detail: object) -> InputError:
        return InputError(f"{self.name} is damaged ({detail}). Copy it again from its source.")


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts "trial 2" before "trial 10"."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]
