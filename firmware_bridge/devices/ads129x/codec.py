"""The commands and data frames of the ADS129x family."""

import numpy as np

from firmware_bridge.streams import Array

SPI_MODE = 1
INPUTS = 8
FRAME_BYTES = 3 + 3 * INPUTS
FULL_SCALE = (1 << 23) - 1
CLIP = (-FULL_SCALE - 1, FULL_SCALE)

RESET = b"\x06"
START = b"\x08"
STOP = b"\x0a"
SDATAC = b"\x11"
RDATA = b"\x12" + bytes(FRAME_BYTES)  # the frame follows the first byte

ID = 0x00
CONFIG1 = 0x01
CONFIG2 = 0x02
CONFIG3 = 0x03
LOFF = 0x04
CH1SET = 0x05
BIAS_SENSP = 0x0D
BIAS_SENSN = 0x0E
LOFF_SENSP = 0x0F
LOFF_SENSN = 0x10
MISC1 = 0x15
CONFIG4 = 0x17


def read_registers(first: int, count: int) -> bytes:
    """The values come back from the third byte on."""
    return bytes([0x20 | first, count - 1]) + bytes(count)


def write_registers(first: int, values: bytes) -> bytes:
    return bytes([0x40 | first, len(values) - 1]) + values


def is_frame(frame: bytes) -> bool:
    """The first four bits are all that can be checked: a frame has no CRC and no counter."""
    return len(frame) == FRAME_BYTES and frame[0] >> 4 == 0xC


def electrodes_off(frame: bytes) -> tuple[int, int]:
    """For the positive and the negative electrodes: a bit for each input, from input 1 up."""
    status = int.from_bytes(frame[:3])
    return status >> 12 & 0xFF, status >> 4 & 0xFF


def counts(records: list[bytes], start: int = 3) -> Array:
    """The eight signed 24-bit values that lie from byte `start` of each record, shape (n, 8)."""
    # Each value is read as four bytes, with the one after it; the shift drops that one.
    shape, strides = (len(records), INPUTS), (len(records[0]), 3)
    words: Array = np.ndarray(shape, ">i4", b"".join(records) + b"\0", start, strides)
    return words >> 8
