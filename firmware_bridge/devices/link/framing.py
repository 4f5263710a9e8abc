"""Echolimb Link's frames, and the packets that carry them over SPI. See docs/link-protocol.md.

A valid header always begins a frame, even inside one that is unfinished. So neither a wrong length
nor missing bytes can swallow what follows, and the work is all `find` and `crc32`.
"""

import struct
import zlib
from typing import NamedTuple

SYNC = b"\xecLNK"
MAX_PAYLOAD_BYTES = 1 << 21
_FIELDS = struct.Struct("<4sIH")  # sync, type | length << 8, sequence
_HEADER = struct.Struct("<4sIHH")  # the same, and their check
_CRC = struct.Struct("<I")
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own
HEADER_BYTES = _HEADER.size
OVERHEAD_BYTES = HEADER_BYTES + _CRC.size

_SPI_HEAD = struct.Struct("<HH")  # a count and its complement
SPI_HEAD_BYTES = _SPI_HEAD.size


class Frame(NamedTuple):
    type: int
    sequence: int
    payload: bytes


def encode_frame(frame_type: int, sequence: int, payload: bytes = b"") -> bytes:
    fields = _FIELDS.pack(SYNC, frame_type | len(payload) << 8, sequence & 0xFFFF)
    header = fields + (zlib.crc32(fields) & 0xFFFF).to_bytes(2, "little")
    return b"".join((header, payload, _CRC.pack(zlib.crc32(payload, zlib.crc32(header)))))


class FrameParser:
    """Bytes in, whole frames out. Between calls it holds one frame at most."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = 0  # no header starts before here, but for the open frame's
        self._open: tuple[int, int] | None = None  # where the unfinished frame starts and ends

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[Frame]:
        buffer, frames = self._buffer, list[Frame]()
        buffer += data
        while (start := self._next_header()) >= 0:
            self._finish(start + HEADER_BYTES - 1, frames)
            length = _HEADER.unpack_from(buffer, start)[1] >> 8
            fits = length <= MAX_PAYLOAD_BYTES
            self._open = (start, start + OVERHEAD_BYTES + length) if fits else None
        self._finish(len(buffer), frames)
        if spent := self._open[0] if self._open else self._searched:
            del buffer[:spent]
            self._searched -= spent
            self._open = self._open and (0, self._open[1] - spent)
        return frames

    def _next_header(self) -> int:
        buffer = self._buffer
        last = len(buffer) - HEADER_BYTES
        while 0 <= (start := buffer.find(SYNC, self._searched)) <= last:
            self._searched = start + 1
            check = zlib.crc32(buffer[start : start + _FIELDS.size]) & 0xFFFF
            if check == _HEADER.unpack_from(buffer, start)[3]:
                return start
        self._searched = max(self._searched, last + 1)
        return -1

    def _finish(self, limit: int, frames: list[Frame]) -> None:
        """Take the open frame, if it ends by `limit`."""
        if self._open is None or self._open[1] > limit:
            return
        (start, end), self._open = self._open, None
        with memoryview(self._buffer) as view:
            if zlib.crc32(view[start:end]) == _CRC_RESIDUE:
                _, word, sequence, _ = _HEADER.unpack_from(view, start)
                payload = bytes(view[start + HEADER_BYTES : end - _CRC.size])
                frames.append(Frame(word & 0xFF, sequence, payload))


def encode_spi_packet(data: bytes, transfer_bytes: int) -> bytes:
    """`data` must leave room for the packet's head."""
    return (_SPI_HEAD.pack(len(data), len(data) ^ 0xFFFF) + data).ljust(transfer_bytes, b"\0")


def decode_spi_packet(packet: bytes) -> bytes | None:
    """The bytes carried; None from a peer that is absent or was not ready."""
    if len(packet) < SPI_HEAD_BYTES:
        return None
    count, complement = _SPI_HEAD.unpack_from(packet)
    if count ^ complement != 0xFFFF or count > len(packet) - SPI_HEAD_BYTES:
        return None
    return packet[SPI_HEAD_BYTES : SPI_HEAD_BYTES + count]
