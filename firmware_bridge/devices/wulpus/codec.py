"""The WULPUS dongle's bytes: fixed-length packages to the probe, 813-byte shots back."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.devices.wulpus.frames import Shot
from firmware_bridge.devices.wulpus.vendor_settings import (
    USABLE_SAMPLES,
    ProbeSettings,
    Switching,
    both_names,
    timer_ticks,
)
from firmware_bridge.errors import InputError

CLIP_COUNTS = (-2048, 2047)
LINE_SAMPLES = 400
SHOT_BYTES = 813
SAMPLING_HZ = (8_000_000, 4_000_000, 2_000_000, 1_000_000, 500_000)
FIRST_GAIN_CODE = 17
GAINS_DB = (
    *(-6.5, -5.5, -4.6, -4.1, -3.3, -2.3, -1.4, -0.8, 0.1, 1.0, 1.9, 2.6, 3.5, 4.4, 5.2, 6.0),
    *(6.8, 7.7, 8.7, 9.0, 9.8, 10.7, 11.7, 12.2, 13.0, 13.9, 14.9, 15.5, 16.3, 17.2, 18.2, 18.8),
    *(19.6, 20.5, 21.5, 22.0, 22.8, 23.6, 24.6, 25.0, 25.8, 26.7, 27.7, 28.1, 28.9, 29.8, 30.8),
)

_CONFIGURE = b"\xfa"
_RESTART = b"\xfb"
_MARKER = b"START\n\0\0\0\xff"
_HEADER = struct.Struct("<10xBH")
_MAX_WILD_SAMPLES = 8  # a stray byte swaps high and low, and throws most out of 12-bit range
_TAME_HIGH_BYTES = bytes(
    high & 0xFF for high in range(CLIP_COUNTS[0] >> 8, (CLIP_COUNTS[1] >> 8) + 1)
)
_MARKER_STARTS = tuple(_MARKER[:length] for length in range(1, len(_MARKER)))
_TICKS_PER_US = {
    "mux_to_rx_us": 8,
    "pulse_start_us": 5,
    "adc_on_us": 5,
    "amplifier_on_us": 5,
    "first_sample_us": 5,
    "restart_capture_us": 5 / 16,
    "capture_timeout_us": 5 / 4,
}
_PRO_ONLY = ("envelope", "gain_precharge_cycles", "gain_slope_code")


@dataclass(frozen=True)
class Firmware:
    title: str
    package_bytes: int
    max_channels: int
    transducers: int
    min_period_us: int
    max_pulse_hz: int
    is_pro: bool


WULPUS = Firmware("WULPUS", 68, 8, 8, 19_990, 5_000_000, is_pro=False)
PRO_BY_PACKAGE_BYTES = {
    size: Firmware(f"WULPUS PRO ({size}-byte firmware)", size, channels, 16, 31, 12_000_000, True)
    for size, channels in ((73, 8), (105, 16))
}


def restart_package(firmware: Firmware) -> bytes:
    return _RESTART.ljust(firmware.package_bytes, b"\0")


def blind_restart(firmware: Firmware) -> bytes:
    """A restart wherever the dongle thinks that a package begins, and however long it is."""
    packages = math.ceil(2 * max(PRO_BY_PACKAGE_BYTES) / firmware.package_bytes)
    return _RESTART * (packages * firmware.package_bytes)


def switch_masks(shot: Switching, firmware: Firmware) -> tuple[int, int]:
    """The switches that are closed while pulsing, and those closed while listening."""
    tx, rx = set(shot.tx), set(shot.rx)
    if outside := [number for number in tx | rx if not 0 <= number < firmware.transducers]:
        raise InputError(
            f"{firmware.title} has transducers 0 to {firmware.transducers - 1},"
            f" not {outside[0]}. Correct the switching."
        )
    if firmware.is_pro:
        return sum(1 << c for c in tx), sum(1 << c for c in rx)
    tx_mask = sum(2 << 2 * c for c in tx)
    if shot.optimized:
        early = tx & rx if len(tx & rx) > len(rx - tx) else rx - tx
        tx_mask |= sum(1 << 2 * c for c in early)
    return tx_mask, sum(1 << 2 * c for c in rx)


def check_channel_count(channels: int, firmware: Firmware) -> None:
    """The vendor's packer lets the package grow instead, which shifts every later command."""
    if not 1 <= channels <= firmware.max_channels:
        raise InputError(
            f"{firmware.title} takes 1 to {firmware.max_channels} channels, not {channels}."
        )


def config_package(
    probe: ProbeSettings, masks: Sequence[tuple[int, int]], firmware: Firmware
) -> bytes:
    """Raises `InputError` for anything that the package or the firmware cannot hold."""

    def within(name: str, low: float, high: float) -> float:
        value: float = getattr(probe, name)
        if not low <= value <= high:
            raise InputError(
                f"{both_names(name)} must be {low:.10g} to {high:.10g} on {firmware.title},"
                f" not {value:.10g}."
            )
        return value

    check_channel_count(len(masks), firmware)
    package = _CONFIGURE + struct.pack(
        "<HHIIBHHB",
        timer_ticks(within("supply_on_us", 0, 2_000_000)),
        timer_ticks(within("shot_period_us", firmware.min_period_us, 2_000_000)),
        int(within("trans_freq_hz", 0, firmware.max_pulse_hz)),
        int(within("transducer_hz", 1, firmware.max_pulse_hz)),
        int(within("pulses", 0, 30)),
        _sampling_code(probe.sampling_hz),
        2 * int(within("samples", 1, LINE_SAMPLES)),
        _gain_code(probe.gain_db),
    )
    package += bytes([probe.envelope, len(masks)] if firmware.is_pro else [len(masks)])
    package += b"".join(struct.pack("<HH", *pair) for pair in masks)
    for name, ticks_per_us in _TICKS_PER_US.items():
        package += struct.pack("<H", int(within(name, 0, 0xFFFF // ticks_per_us) * ticks_per_us))
    if firmware.is_pro:
        package += struct.pack(
            "<HH", within("gain_precharge_cycles", 0, 1000), within("gain_slope_code", 0, 256)
        )
    else:
        _refuse_pro_keys(probe)
    return package.ljust(firmware.package_bytes, b"\0")


def _refuse_pro_keys(probe: ProbeSettings) -> None:
    for name in _PRO_ONLY:
        if getattr(probe, name) != getattr(ProbeSettings(), name):
            raise InputError(f"{both_names(name)} needs 'driver: wulpus_pro'.")


def _sampling_code(sampling_hz: float) -> int:
    if sampling_hz not in SAMPLING_HZ:
        raise InputError(
            f"{both_names('sampling_hz')} cannot be {sampling_hz:.10g}."
            f" Choose from: {', '.join(map(str, SAMPLING_HZ))}."
        )
    return SAMPLING_HZ.index(sampling_hz)


def _gain_code(gain_db: float) -> int:
    nearest = sorted(GAINS_DB, key=lambda step: abs(step - gain_db))[:2]
    if not math.isclose(nearest[0], gain_db, abs_tol=1e-3):
        raise InputError(
            f"{both_names('gain_db')} cannot be {gain_db:g}: the amplifier has fixed steps."
            f" The nearest are {min(nearest):g} and {max(nearest):g}."
        )
    return FIRST_GAIN_CODE + GAINS_DB.index(nearest[0])


class ShotParser:
    """Finds shots in the dongle's bytes. There is no checksum, so it checks all that it can."""

    def __init__(self, channels: int, samples: int = USABLE_SAMPLES) -> None:
        self.skipped_bytes = 0
        self._channels = channels
        self._samples = samples
        self._unread = bytearray()

    @property
    def held_bytes(self) -> int:
        return len(self._unread)

    def feed(self, data: bytes) -> list[Shot]:
        unread = self._unread
        unread += data
        shots: list[Shot] = []
        while (start := unread.find(_MARKER)) >= 0:
            self._skip(start)
            if len(unread) < SHOT_BYTES:
                return shots
            if shot := self._decode(bytes(unread[:SHOT_BYTES])):
                shots.append(shot)
                del unread[:SHOT_BYTES]
            else:
                self._skip(1)
        self._skip(max(len(unread) - len(_MARKER) + 1, 0))
        return shots

    def _skip(self, count: int) -> None:
        del self._unread[:count]
        self.skipped_bytes += count

    def _decode(self, data: bytes) -> Shot | None:
        channel, counter = _HEADER.unpack_from(data)
        # A shot that lost bytes runs into the next one's marker, or the start of it.
        cut_short = data.find(_MARKER, 1) > 0 or data.endswith(_MARKER_STARTS)
        high_bytes = data[_HEADER.size + 1 : _HEADER.size + 2 * self._samples : 2]
        wild = len(high_bytes.translate(None, _TAME_HIGH_BYTES))
        if cut_short or wild > _MAX_WILD_SAMPLES or channel >= self._channels:
            return None
        return Shot(counter, channel, np.frombuffer(data, "<i2", self._samples, _HEADER.size))
