"""A push button between a GPIO pin and ground.

It is sampled steadily, not on edges, so that a reader that has died shows as silence.
"""

from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from firmware_bridge.buses import Buses, InputLine
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import DeviceError
from firmware_bridge.pacing import Pacer, RateHz
from firmware_bridge.places import Pin
from firmware_bridge.streams import NS_PER_MS, Block, StreamSpec


class ButtonSettings(Settings, frozen=True, kw_only=True):
    pin: Pin = 16
    normally_closed: bool = False  # then a broken wire reads as pressed
    debounce_ms: Annotated[float, msgspec.Meta(ge=0, le=500)] = 15
    rate_hz: RateHz = 100


class Button:
    def __init__(self, name: str, settings: ButtonSettings, buses: Buses) -> None:
        self._settings = settings
        self._buses = buses
        self._spec = StreamSpec(
            name=name, kind="scalar", channels=1, rate_hz=settings.rate_hz, role="button"
        )
        self._line: InputLine | None = None
        self._pacer = Pacer(buses, settings.rate_hz)
        self._pressed = False
        self._differs_since_ns: int | None = None

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        try:
            self._line = self._buses.input_line(self._settings.pin, pull_up=True)
            self._buses.sleep(0.005)  # the pull-up needs a moment to charge a long wire
            self._pressed, self._differs_since_ns = self._contact_says_pressed(), None
        except BaseException:
            self.close()
            raise
        self._pacer = Pacer(self._buses, self._settings.rate_hz)
        return [self._spec]

    def identity(self) -> str:
        state = "pressed" if self._pressed else "released"
        return f"Button on GPIO {self._settings.pin}, {state}"

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if not self._pacer.wait():
            return []
        self._debounce(self._contact_says_pressed(), self._buses.now_ns())
        return [self._pacer.block(self._spec.name, np.array([self._pressed], np.float32))]

    def close(self) -> None:
        line, self._line = self._line, None
        if line:
            line.close()

    def _contact_says_pressed(self) -> bool:
        if self._line is None:
            raise DeviceError("closed", "The button is not open.")
        return self._line.is_high() == self._settings.normally_closed

    def _debounce(self, pressed: bool, now_ns: int) -> None:
        if pressed == self._pressed:
            self._differs_since_ns = None
            return
        if self._differs_since_ns is None:
            self._differs_since_ns = now_ns
        if now_ns - self._differs_since_ns >= self._settings.debounce_ms * NS_PER_MS:
            self._pressed, self._differs_since_ns = pressed, None
