"""A button's contact on a pulled-up pin. A test or a scenario presses it."""

from firmware_bridge.buses import Edge


class ButtonEmulator:
    def __init__(self, pin: int, normally_closed: bool = False) -> None:
        self.pressed = False
        self.wire_broken = False
        self._pin = pin
        self._normally_closed = normally_closed

    def pin_is_high(self, pin: int, now_ns: int) -> bool:
        is_closed = self.pressed != self._normally_closed
        return not (pin == self._pin and is_closed and not self.wire_broken)

    def falling_edges(self, pin: int, now_ns: int) -> list[Edge]:
        """The driver reads levels only."""
        return []

    def next_edge_ns(self, pin: int) -> None:
        return None
