"""What a fault does to the values of one stream."""

import dataclasses
import functools
import math
from collections import deque

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec
from runtime.recording.excerpt import Excerpt
from runtime.recording.reader import Recording
from runtime.replay.faults.kinds import Fault

KINDS = (
    *("zero", "saturate", "nan", "mains", "lead_off"),
    *("noise", "frozen", "repeated", "lifted", "dry"),
)

_LEVEL_S = 30  # a stream's level is taken from this much of its start
_RAIL_RMS = 100.0  # where a converter is taken to saturate, if its stream does not say
_LOOSE_LEAD_RMS = 30.0
_RING_DOWN_SHARE = 0.05  # of a line: the transducer's own ringing, which needs no contact
_FLOOR_SHARE = 0.02  # of a line's RMS: the receiver's noise


@dataclasses.dataclass(frozen=True)
class Level:
    """Of each channel, in stored values, shaped to broadcast over a block."""

    mean: Array
    rms: Array

    @classmethod
    @functools.lru_cache(4)
    def of(cls, recording: Recording, spec: StreamSpec) -> "Level":
        if isinstance(recording, Excerpt):  # a fault is as large wherever the replay begins
            return cls.of(recording.whole, spec)
        axes = (0, 2) if spec.echo else (0,)
        shape = (spec.channels, 1) if spec.echo else (spec.channels,)
        sums, squares, count, taken = np.zeros(spec.channels), np.zeros(spec.channels), 0, 0
        for block in recording.blocks([spec.name]):
            data = np.nan_to_num(block.data.astype(np.float64), posinf=0.0, neginf=0.0)
            sums += data.sum(axes)
            squares += (data**2).sum(axes)
            count += data.size // spec.channels
            if (taken := taken + len(block)) >= _LEVEL_S * spec.rate_hz:
                break
        mean = sums / max(count, 1)
        rms = np.sqrt(np.maximum(squares / max(count, 1) - mean**2, 0.0))
        return cls(mean.reshape(shape), np.where(rms > 0, rms, 1.0).reshape(shape))


class SignalFault:
    def __init__(self, fault: Fault, spec: StreamSpec, level: Level, seed: int) -> None:
        self._fault = fault
        self._spec = spec
        self._level = level
        self._random = np.random.default_rng([fault.seed, seed])
        one = fault.channel
        self._channels = slice(None) if one is None else slice(one - 1, one)
        self._lead_off = (1 << spec.channels) - 1 if one is None else 1 << one - 1
        kept = round(fault.amount) if fault.kind == "repeated" else 1
        self._before: deque[Array] = deque(maxlen=kept)
        self._repeated = 0

    def apply(self, block: Block, start_ns: int) -> Block:
        """`start_ns` is the time of the replay's first step."""
        fault = self._fault
        times_s = np.maximum(block.times_ns - start_ns, 0) / NS_PER_S
        first, stop = times_s.searchsorted([fault.at_s, fault.end_s])
        if first:
            self._before.append(block.data[:first])
        if first == stop:
            return block
        if not self._before:
            self._before.append(block.data[:stop])
        values = self._values(block.data[first:stop].astype(np.float64), times_s[first:stop])
        data = block.data.copy()
        data[first:stop, self._channels] = self._stored(values)[:, self._channels]
        lead_off = block.lead_off | self._lead_off * (fault.kind == "lead_off")
        return dataclasses.replace(block, data=data, lead_off=lead_off)

    def _values(self, data: Array, times_s: Array) -> Array:
        """Every channel as the fault would leave it."""
        fault, mean, rms = self._fault, self._level.mean, self._level.rms
        values: Array
        match fault.kind:
            case "zero":
                values = np.zeros_like(data)
            case "nan":
                values = np.full_like(data, math.nan)
            case "saturate":
                rail = self._spec.clip[1] if self._spec.clip else mean + _RAIL_RMS * rms
                values = np.zeros_like(data) + rail
            case "mains":
                values = data + fault.amount * rms * _hum(times_s, fault.hz)
            case "lead_off":  # a floating input is an aerial
                values = mean + _LOOSE_LEAD_RMS * rms * _hum(times_s, fault.hz)
            case "noise":
                values = data + fault.amount * rms * self._random.standard_normal(data.shape)
            case "frozen":
                values = np.zeros_like(data) + self._before[-1][-1]
            case "repeated":
                tape = np.concatenate(self._before)
                values = tape[(self._repeated + np.arange(len(data))) % len(tape)]
                self._repeated += len(data)
            case _:  # lifted or dry
                depth = data.shape[-1]
                gain = np.where(np.arange(depth) < _RING_DOWN_SHARE * depth, 1.0, fault.amount)
                floor = _FLOOR_SHARE * rms * self._random.standard_normal(data.shape)
                if self._spec.echo and self._spec.echo.is_envelope:
                    return np.asarray(data * gain + np.abs(floor))
                values = mean + (data - mean) * gain + floor
        return values

    def _stored(self, values: Array) -> Array:
        spec = self._spec
        if spec.clip:
            values = np.clip(values, *spec.clip)
        if spec.dtype.startswith("int"):
            limits = np.iinfo(spec.dtype)
            values = np.clip(np.rint(values), limits.min, limits.max)
        return values


def _hum(times_s: Array, frequency_hz: float) -> Array:
    """With an RMS of 1, shape (n, 1)."""
    return math.sqrt(2) * np.sin(2 * math.pi * frequency_hz * times_s)[:, None]
