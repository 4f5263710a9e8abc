"""The OpenBCI Cyton's commands and 33-byte packets."""

from firmware_bridge.devices.ads129x import codec as ads129x
from firmware_bridge.devices.ads129x.chips import ADS1299
from firmware_bridge.streams import Array

BAUD = 115_200
RATE_HZ = 250
PACKET_BYTES = 33
COUNTER_VALUES = 256
END_OF_REPLY = b"$$$"

SOFT_RESET = b"v"
EIGHT_CHANNELS = b"c"
DEFAULTS = b"d"
START = b"b"
STOP = b"s"

_HEADER = 0xA0
_FOOTERS = range(0xC0, 0xD0)


def set_channel(number: int, on: bool, gain: int, bias: bool, shares_reference: bool) -> bytes:
    """A channel that is off is also shorted, and left out of the bias and the reference."""
    off = not on
    fields = (number, off, ADS1299.gains.index(gain), off, on and bias, on and shares_reference, 0)
    return b"x%d%d%d%d%d%d%dX" % fields


def counts(packets: list[bytes]) -> Array:
    """Shape (n, 8)."""
    return ads129x.counts(packets, start=2)


class PacketParser:
    """Finds packets, which have no checksum, and whose header and footer also occur in data.

    A packet is believed when it directly follows one that was, with the next counter value, or
    else when such a packet directly follows it. After a mismatch we slide on by one byte.
    """

    def __init__(self) -> None:
        self._unread = b""
        self._expected: int | None = None  # the counter of a packet at the start of `_unread`

    @property
    def held_bytes(self) -> int:
        return len(self._unread)

    def feed(self, data: bytes) -> list[bytes]:
        data, start, packets = self._unread + data, 0, []
        while len(data) - start >= PACKET_BYTES:
            end = start + PACKET_BYTES
            if _is_framed(data, start):
                following = (data[start + 1] + 1) % COUNTER_VALUES
                in_step = data[start + 1] == self._expected
                if not in_step and len(data) - end < PACKET_BYTES:
                    break
                if in_step or (_is_framed(data, end) and data[end + 1] == following):
                    packets.append(data[start:end])
                    start, self._expected = end, following
                    continue
            self._expected = None
            if (start := data.find(_HEADER, start + 1)) < 0:
                start = len(data)
        self._unread = data[start:]
        return packets


def _is_framed(data: bytes, start: int) -> bool:
    return data[start] == _HEADER and data[start + PACKET_BYTES - 1] in _FOOTERS
