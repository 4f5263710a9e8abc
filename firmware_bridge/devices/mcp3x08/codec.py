"""One conversion of an MCP3008 (10 bits) or MCP3208 (12 bits): three bytes each way."""

SPI_MODE = 0
TRANSFER_CLOCKS = 24


def request(bits: int, channel: int, differential: bool = False) -> bytes:
    """The start bit is placed so that the result ends with the last byte."""
    command = 0b10000 | (not differential) << 3 | channel
    return (command << bits + 2).to_bytes(3)


def result(bits: int, reply: bytes) -> int | None:
    """None when the zero that must come before the result is not there."""
    word = reply[1] << 8 | reply[2]
    return None if word >> bits & 1 else word & (1 << bits) - 1
