"""What is wrong with a channel, in plain words, from a second or so of it and with no model."""

import enum
import math

import msgspec
import numpy as np

from firmware_bridge.streams import Array, EchoSpec, StreamSpec
from runtime.health.echo_levels import TISSUE_FROM_PERIODS, echo_levels, periods_after_pulse
from runtime.units import conversion_factor

_MAINS_HZ = (50, 60)
_MAINS_HARMONICS = (1, 2, 3)
_SHORTEST_FOR_MAINS_S = 0.25
_LONGEST_PIECE_S = 0.5  # over more, a grid that is 1 % off its frequency would cancel itself
_MAINS_SHARE = 0.6  # of the power
_FLOATING_SHARE = 0.2  # a floating input wanders as well as hums
_HUM_UV = (100.0, 1500.0)  # (of a poor contact, of a floating input)
_HUM_OF_FULL_SCALE = (0.04, 0.3)  # the same, where the amplifier's gain is not known
_MAINS_SHARE_ALONE = 0.95  # where nothing tells how large the hum is
_CLIPPED_SHARE = 0.02
_NEAR_RAIL = 0.002  # of the converter's range
_FRAMES_JUDGED = 4
_LIFTED_RINGING_DB, _DRY_RINGING_DB = 26.0, 8.0  # above the tissue's echoes
_LIFTED_ABOVE_NOISE_DB, _DRY_ABOVE_NOISE_DB = 6.0, 12.0
_WEAK_OF_FULL_SCALE = 0.025
# The ends of the level meter.
_EMG_METER_UV = (1.0, 1000.0)
_METER_OF_FULL_SCALE = (0.001, 0.5)


class Condition(enum.StrEnum):
    GOOD = "good"
    NOT_A_NUMBER = "not_a_number"
    FLAT = "flat"
    CLIPPED = "clipped"
    MAINS = "mains"
    LEAD_OFF = "lead_off"
    NO_GEL = "no_gel"
    LIFTED = "lifted"


class Verdict(msgspec.Struct, frozen=True):
    stream: str
    channel: int  # from 0; the words count from 1
    condition: Condition
    text: str  # such as "electrode 3 is off"
    fix: str
    level: float  # in `unit`: the RMS of sEMG or of the tissue's echoes, or a scalar's last value
    unit: str
    meter: float | None  # the level from 0 to 1, for a bar; None where there is no scale for it

    @property
    def is_good(self) -> bool:
        return self.condition == Condition.GOOD


_SENSORS = {"emg": "electrode", "amode": "transducer", "scalar": "input"}
_WORDS = {
    Condition.GOOD: ("is good", ""),
    Condition.NOT_A_NUMBER: ("gives values that are not numbers", "Check the board's firmware."),
    Condition.FLAT: ("is flat", "Check its cable and its amplifier's power."),
    Condition.CLIPPED: ("is clipping", "Lower the gain, or check the sensor's supply and contact."),
    Condition.MAINS: (
        "picks up mains hum",
        "Clean the skin, press it and the reference down, and move away from power supplies.",
    ),
    Condition.LEAD_OFF: ("is off", "Put it back on the skin, and check its lead."),
    Condition.NO_GEL: ("needs gel", "Add gel and tighten the strap. If it stays, raise the gain."),
    Condition.LIFTED: ("is off the skin", "Press it onto the skin, with gel, and check its cable."),
}


def judge_stream(spec: StreamSpec, data: Array, lead_off: int = 0) -> list[Verdict]:
    """`data` is stored values with no gap, (n, *spec.sample_shape); `lead_off` is as in a block."""
    return [
        judge_channel(spec, channel, data[:, channel], bool(lead_off >> channel & 1))
        for channel in range(spec.channels)
    ]


def judge_channel(spec: StreamSpec, channel: int, stored: Array, is_off: bool = False) -> Verdict:
    """`stored` is (n,), or (n, samples) for A-mode, with n at least 1."""
    if not np.isfinite(stored).all():
        condition, level = Condition.NOT_A_NUMBER, 0.0
    elif spec.echo:
        condition, level = _judge_echoes(spec, spec.echo, stored[-_FRAMES_JUDGED:])
    elif spec.kind == "emg":
        condition, level = _judge_emg(spec, stored)
    else:
        condition, level = _judge_scalar(spec, stored)
    condition = Condition.LEAD_OFF if is_off else condition
    state, fix = _WORDS[condition]
    name = spec.channel_names[channel] if spec.channel_names else channel + 1
    text = f"{_SENSORS[spec.kind]} {name} {state}"
    return Verdict(spec.name, channel, condition, text, fix, level, spec.unit, _meter(spec, level))


def _judge_emg(spec: StreamSpec, stored: Array) -> tuple[Condition, float]:
    values = spec.physical(stored)
    values -= values.mean()
    if len(values) > 2:  # an electrode's own voltage drifts, and a DC-coupled board shows it
        ramp = np.linspace(-1, 1, len(values))
        values -= ramp * (ramp @ values) / (ramp @ ramp)
    level = float(np.sqrt(np.mean(values**2)))
    # Too much gain clips both ways. Only a floating input stays on one rail for half the time.
    if _share_on_rails(spec, np.median(stored, keepdims=True)):
        return Condition.LEAD_OFF, level
    if len(stored) > 1 and stored.min() == stored.max():
        return Condition.FLAT, 0.0
    if condition := _judge_hum(spec, _mains_rms(values, spec.rate_hz), level):
        return condition, level
    railed = _share_on_rails(spec, stored)
    return Condition.CLIPPED if railed >= _CLIPPED_SHARE else Condition.GOOD, level


def _judge_hum(spec: StreamSpec, hum: float, level: float) -> Condition | None:
    share = (hum / level) ** 2 if level else 0.0
    if from_uv := conversion_factor("uV", spec.unit):
        poor, floating = (from_uv * limit for limit in _HUM_UV)
    elif full_scale := _full_scale(spec):
        poor, floating = (full_scale * limit for limit in _HUM_OF_FULL_SCALE)
    else:
        return Condition.MAINS if share >= _MAINS_SHARE_ALONE else None
    if hum >= floating and share >= _FLOATING_SHARE:
        return Condition.LEAD_OFF
    return Condition.MAINS if hum >= poor and share >= _MAINS_SHARE else None


def _mains_rms(values: Array, rate_hz: float) -> float:
    duration_s = len(values) / rate_hz
    if duration_s < _SHORTEST_FOR_MAINS_S:
        return 0.0
    count = math.ceil(duration_s / _LONGEST_PIECE_S)
    if not (size := len(values) // count):
        return 0.0
    pieces = values[: count * size].reshape(count, size)
    powers = []
    for mains_hz in _MAINS_HZ:
        tones_hz = [n * mains_hz for n in _MAINS_HARMONICS if n * mains_hz < rate_hz / 2]
        tones = np.exp(2j * np.pi * np.outer(np.arange(size) / rate_hz, tones_hz))
        powers.append(2 * (np.abs(pieces @ tones / size) ** 2).sum(axis=1).mean())
    return math.sqrt(max(powers))


def _judge_echoes(spec: StreamSpec, echo: EchoSpec, stored: Array) -> tuple[Condition, float]:
    if (stored == stored[:, :1]).all():
        return Condition.FLAT, 0.0
    lines = spec.physical(stored)
    if (levels := echo_levels(lines, echo)) is None:
        return Condition.GOOD, float(lines.std())
    # The pulse always saturates the receiver, so only what comes after it counts.
    deep = stored[:, periods_after_pulse(echo) >= TISSUE_FROM_PERIODS]
    if _share_on_rails(spec, deep, top_only=echo.is_envelope) >= _CLIPPED_SHARE:
        return Condition.CLIPPED, levels.tissue

    def tissue_is_below(level: float, by_db: float) -> bool:
        return bool(levels.tissue * 10 ** (by_db / 20) < level)

    is_weak = levels.tissue < _WEAK_OF_FULL_SCALE * (_full_scale(spec) or math.inf)
    if tissue_is_below(levels.noise, -_LIFTED_ABOVE_NOISE_DB) or (
        is_weak and tissue_is_below(levels.ringing, _LIFTED_RINGING_DB)
    ):
        return Condition.LIFTED, levels.tissue
    if tissue_is_below(levels.noise, -_DRY_ABOVE_NOISE_DB) or (
        is_weak and tissue_is_below(levels.ringing, _DRY_RINGING_DB)
    ):
        return Condition.NO_GEL, levels.tissue
    return Condition.GOOD, levels.tissue


def _judge_scalar(spec: StreamSpec, stored: Array) -> tuple[Condition, float]:
    """A joint may keep still and an envelope may rest at zero, so neither is a fault."""
    railed = _share_on_rails(spec, stored, top_only=spec.role == "signal")
    level = float(spec.physical(stored[-1:])[0])
    return Condition.CLIPPED if railed >= _CLIPPED_SHARE else Condition.GOOD, level


def _share_on_rails(spec: StreamSpec, stored: Array, *, top_only: bool = False) -> float:
    if spec.clip is None:
        return 0.0
    low, high = spec.clip
    margin = _NEAR_RAIL * (high - low)
    is_low = stored <= (-math.inf if top_only else low + margin)
    return float(np.mean(is_low | (stored >= high - margin)))


def _full_scale(spec: StreamSpec) -> float:
    """Half the converter's range, in the stream's unit; 0 if it is not known."""
    return abs((spec.clip[1] - spec.clip[0]) / 2 * spec.scale) if spec.clip else 0.0


def _meter(spec: StreamSpec, level: float) -> float | None:
    full_scale = _full_scale(spec)
    if spec.kind == "emg" and (from_uv := conversion_factor("uV", spec.unit)):
        low, high = (from_uv * end for end in _EMG_METER_UV)
    elif spec.clip is None or not full_scale:
        return None
    elif spec.kind == "scalar":
        lowest = min(end * spec.scale + spec.offset for end in spec.clip)
        return min(max((level - lowest) / (2 * full_scale), 0.0), 1.0)
    else:
        low, high = (full_scale * end for end in _METER_OF_FULL_SCALE)
    return min(math.log(max(level / low, 1.0)) / math.log(high / low), 1.0)
