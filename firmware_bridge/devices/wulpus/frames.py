"""Gathers a probe's shots, one channel each, into frames that hold every channel.

A frame with a shot missing is dropped and counted, never patched. The link has no checksum, so a
counter that leaps or disagrees with its channel is believed only if the next shot follows from it.
"""

import msgspec
import numpy as np

from firmware_bridge.streams import Array

COUNTER_MODULUS = 1 << 16
_TRUSTED_STEP = 64  # well above the probe's queue of 35


class Shot(msgspec.Struct, frozen=True):
    counter: int  # of all shots; wraps at 65536
    channel: int  # the vendor's config index
    samples: Array  # (samples,)


class Frame(msgspec.Struct, frozen=True):
    number: int  # frame periods since the one that the first shot fell in
    lost: int  # frames missing since the last whole one
    lines: Array  # (channels, samples)


class FrameAssembler:
    def __init__(self, channels: int) -> None:
        self.position = -1  # of the newest believed shot: frame number * channels + channel
        self._channels = channels
        self._last: Shot | None = None
        self._doubted: Shot | None = None
        self._lines: list[Array] = []
        self._next_number: int | None = None

    def add(self, shot: Shot) -> list[Frame]:
        """The frames that this shot completes: two at most."""
        if not 0 <= shot.channel < self._channels:
            return []
        if self._last is None:
            return self._place(shot, shot.channel)
        doubted, self._doubted = self._doubted, None
        if 0 < (step := self._step(self._last, shot)) <= _TRUSTED_STEP:
            return self._place(shot, self.position + step)
        if doubted is None or not 0 < self._step(doubted, shot) <= _TRUSTED_STEP:
            self._doubted = shot
            return []
        if leap := self._step(self._last, doubted):
            position = self.position + leap
        else:
            # The count began again. How much is missing is unknown, so one frame marks the gap.
            position = ((self.position + 1) // self._channels + 1) * self._channels
            position += doubted.channel
        return self._place(doubted, position) + self.add(shot)

    def _step(self, earlier: Shot, later: Shot) -> int:
        """How many shots on `later` is; 0 if it cannot follow."""
        step = (int(later.counter) - int(earlier.counter)) % COUNTER_MODULUS
        # The channel cycles by itself, so after a wrap it is no longer counter mod channels.
        follows = (int(earlier.channel) + step) % self._channels == later.channel
        return step if follows and step < COUNTER_MODULUS // 2 else 0

    def _place(self, shot: Shot, position: int) -> list[Frame]:
        if shot.channel == 0 or position != self.position + 1:
            self._lines = []
        self._last, self.position = shot, int(position)
        self._lines.append(shot.samples)
        if len(self._lines) < self._channels:
            return []
        number = self.position // self._channels
        lost = 0 if self._next_number is None else number - self._next_number
        self._next_number = number + 1
        return [Frame(number, lost, np.array(self._lines))]
