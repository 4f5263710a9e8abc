"""Steadies a continuous target: a One Euro filter (Casiez et al., 2012), then a dead band."""

import math

from firmware_bridge.streams import NS_PER_S
from runtime.model.card import Target
from runtime.rig.settings import ControlSettings

_SPEED_CUT_OFF_HZ = 1.0
_CUT_OFF_HZ_PER_SPEED = 1.0  # for a speed of one range a second


def share_of(target: Target, value: float) -> float:
    """Kept within the trained range, beyond which a model is only guessing."""
    return min(max((value - target.low) / (target.high - target.low), 0.0), 1.0)


class Smoother:
    """Works in shares of the target's range, so that one setting suits every target."""

    def __init__(self, settings: ControlSettings) -> None:
        self._settings = settings
        self._time_ns: int | None = None
        self._smooth = self._output = self._speed = 0.0

    def take(self, time_ns: int, share: float) -> float:
        if self._time_ns is None:
            self._smooth = self._output = share
            self._speed = 0.0
        elif (elapsed_s := (time_ns - self._time_ns) / NS_PER_S) > 0:
            speed = (share - self._smooth) / elapsed_s
            self._speed += _weight(_SPEED_CUT_OFF_HZ, elapsed_s) * (speed - self._speed)
            cut_off_hz = self._settings.smoothing_hz + _CUT_OFF_HZ_PER_SPEED * abs(self._speed)
            self._smooth += _weight(cut_off_hz, elapsed_s) * (share - self._smooth)
            band = self._settings.dead_band
            self._output = min(max(self._output, self._smooth - band), self._smooth + band)
        self._time_ns = time_ns
        return self._output

    def forget(self) -> None:
        self._time_ns = None


def _weight(cut_off_hz: float, elapsed_s: float) -> float:
    return 1 / (1 + 1 / (2 * math.pi * cut_off_hz * elapsed_s))
