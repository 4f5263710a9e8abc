"""Times that are written as a clock shows them."""

import numpy as np

from firmware_bridge.streams import Array


class ClockReader:
    def __init__(self, origin: str) -> None:
        self._origin = origin

    def seconds(self, texts: Array) -> Array:
        parts = (text.split(":") for text in texts)
        return np.array([int(h) * 3600 + int(m) * 60 + float(s) for h, m, s in parts])
