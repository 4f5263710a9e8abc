"""Writes a recording as a stream."""

import contextlib
import heapq
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec
from mcap.writer import CompressionType, IndexType, Writer

from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec, Times
from runtime.files.atomic import atomic_output
from runtime.recording import block_codec
from runtime.recording.contents import (
    FORMAT_VERSION,
    METADATA_NAME,
    SPAN_TOPIC,
    STREAM_TOPIC,
    Header,
    Span,
)

MAX_BLOCK_NS = NS_PER_S
_MAX_BLOCK_BYTES = 1 << 22


class RecordingWriter:
    """Give it the blocks of all streams in the order of their arrival; spans at any time."""

    def __init__(
        self, file: BinaryIO, header: Header, *, indexed: bool = True, compressed: bool = True
    ) -> None:
        """An index lets other tools seek, but grows in memory, so live runs go without one."""
        self.header = header
        self._is_indexed = indexed
        self._specs = {spec.name: spec for spec in header.streams}
        self._mcap = Writer(
            file,
            index_types=IndexType.ALL if indexed else IndexType.NONE,
            compression=CompressionType.ZSTD if compressed else CompressionType.NONE,
        )
        self._mcap.start(library="echolimb")
        description = msgspec.json.encode(header).decode()
        self._mcap.add_metadata(
            METADATA_NAME, {"format": str(FORMAT_VERSION), "header": description}
        )
        self._stream_channels = {spec.name: self._register_stream(spec) for spec in header.streams}
        self._note_channels: dict[str, int] = {}

    def add_block(self, block: Block) -> None:
        message = block_codec.encode_block(block, self._specs[block.stream])
        self._add(self._stream_channels[block.stream], block.arrival_ns, message)

    def add_streams(self, streams: Iterable[Iterable[Block]]) -> None:
        """Merge several streams, each in order, as `to_blocks` gives them."""
        for block in heapq.merge(*streams, key=lambda block: block.arrival_ns):
            self.add_block(block)

    def add_span(self, span: Span) -> None:
        self.add_note(SPAN_TOPIC, span.end_ns, span)

    def add_note(self, topic: str, time_ns: int, note: msgspec.Struct) -> None:
        """Each topic holds one type of struct, whose JSON schema goes into the file."""
        if topic not in self._note_channels:
            self._note_channels[topic] = self._register_notes(topic, type(note))
        self._add(self._note_channels[topic], time_ns, msgspec.json.encode(note))

    def flush(self) -> None:
        """Hand everything so far to the file, so that it survives if we do not."""
        self._mcap.flush()  # type: ignore[no-untyped-call]
        if not self._is_indexed:
            # The library keeps an entry for every chunk, even for an index that it will not write.
            getattr(self._mcap, "_Writer__chunk_indices", []).clear()

    def finish(self) -> None:
        self._mcap.finish()  # type: ignore[no-untyped-call]
        self.flush()  # the library puts a buffer of its own before a file that has none

    def _add(self, channel: int, time_ns: int, message: bytes) -> None:
        time_ns = max(time_ns, 0)  # MCAP's own stamps are unsigned
        self._mcap.add_message(channel, time_ns, message, time_ns)

    def _register_stream(self, spec: StreamSpec) -> int:
        schema = self._mcap.register_schema(
            block_codec.schema_name(spec),
            block_codec.SCHEMA_ENCODING,
            block_codec.schema_text(spec),
        )
        topic = STREAM_TOPIC + spec.name
        return int(self._mcap.register_channel(topic, block_codec.MESSAGE_ENCODING, schema))

    def _register_notes(self, topic: str, kind: type) -> int:
        definitions = msgspec.json.schema(kind)["$defs"]
        # Viewers want the object's own schema at the top, not a reference to it.
        text = msgspec.json.encode(definitions[kind.__name__] | {"$defs": definitions})
        schema = self._mcap.register_schema(f"echolimb.{kind.__name__}", "jsonschema", text)
        return int(self._mcap.register_channel(topic, "json", schema))


@contextlib.contextmanager
def write_recording(path: Path, header: Header, *, overwrite: bool) -> Iterator[RecordingWriter]:
    """A recording that appears at `path` once it is whole."""
    with atomic_output(path, overwrite=overwrite) as file:
        writer = RecordingWriter(file, header)
        yield writer
        writer.finish()


def to_blocks(stream: str, data: Array, times_ns: Times, lost: int = 0) -> Iterator[Block]:
    """Cut consecutive samples into blocks short enough for readers to keep streams in step."""
    if not len(times_ns):
        return
    whole = Block(stream, data, times_ns, int(times_ns[-1]), lost)
    most = max(1, _MAX_BLOCK_BYTES // data[0].nbytes)
    start = 0
    while start < len(whole):
        stop = min(int(times_ns.searchsorted(times_ns[start] + MAX_BLOCK_NS)), start + most)
        yield whole.cut(start, stop)
        start = stop
