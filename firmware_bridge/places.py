"""The types of the rig keys that say where a device is, which are the same for every driver."""

from typing import Annotated

from msgspec import Meta

BusNumber = Annotated[int, Meta(ge=0, le=255)]  # or a chip select
Pin = Annotated[int, Meta(ge=0, le=255)]
Address = Annotated[int, Meta(ge=0x08, le=0x77)]  # I2C's 7 bits, not a data sheet's 8
ClockHz = Annotated[int, Meta(gt=0, le=1_000_000_000)]  # or a baud rate
