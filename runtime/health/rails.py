"""Where a stream's converter saturates, in the model's unit."""

import math

from firmware_bridge.streams import Array
from runtime.features.matching import Match

_NEAR = 0.002  # of the range


class Rails:
    """If the stream does not say where they are, nothing is ever on them."""

    def __init__(self, match: Match) -> None:
        self.low, self.high, self.span = -math.inf, math.inf, math.inf
        if match.found.clip:
            low, high = sorted(end * match.scale + match.offset for end in match.found.clip)
            self.span = high - low
            self.high = high - _NEAR * self.span
            # An envelope rests on its lower rail.
            echo = match.found.echo
            if not (match.found.kind == "scalar" or (echo and echo.is_envelope)):
                self.low = low + _NEAR * self.span

    def holds(self, value: float) -> bool:
        return value <= self.low or value >= self.high

    def share(self, values: Array) -> float:
        return float(((values <= self.low) | (values >= self.high)).mean())
