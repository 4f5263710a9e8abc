"""Real drivers on emulated boards whose clocks are 0.5 % apart."""

import random
from collections import deque

import numpy as np
import pytest

from firmware_bridge.clocks import VirtualClock
from tests.firmware_bridge.emg_bench import MS, S, bench, time_error_ms


def through_usb(chip, seed):
    """Hold bytes back as an adapter's 16 ms timer and a busy host do, with a rare 200 ms stall."""
    rng, exchange, in_flight = random.Random(seed), chip.exchange, deque()
    flush_ns = None

    def delayed(data, now_ns):
        nonlocal flush_ns
        flush_ns = flush_ns or now_ns
        while flush_ns <= now_ns:
            delay_ms = 0.5 + rng.expovariate(1 / 2) + 200 * (rng.random() < 0.001)
            in_flight.append((flush_ns + delay_ms * MS, exchange(data, flush_ns)))
            flush_ns += round(rng.uniform(15, 17) * MS)
        arrived = b""
        while in_flight and in_flight[0][0] <= now_ns:
            arrived += in_flight.popleft()[1]
        return arrived

    chip.exchange = delayed


@pytest.mark.parametrize("minutes", [0.25, pytest.param(60, marks=pytest.mark.devices)])
def test_a_serial_and_an_spi_stream_stay_within_5_ms(minutes):
    # The SPI driver blocks, so it has a clock of its own, as it has a process of its own.
    spi = bench("ads1299", clock=VirtualClock(), inputs=(1,))
    usb = bench("cyton", clock=VirtualClock(), inputs=(1,))
    spi.chip.drift, usb.chip.drift = 0.0025, -0.0025
    (spi_spec,), (usb_spec,) = spi.board.open(), usb.board.open()
    through_usb(usb.chip, seed=1)
    worst_ms = []
    for second in range(2, round(minutes * 60) + 2):
        spi_blocks, usb_blocks = [], []
        while spi.clock.now_ns() < second * S:
            spi_blocks += spi.board.read()
        while usb.clock.now_ns() < second * S:
            usb.clock.sleep(0.002)
            usb_blocks += usb.board.read()
        assert not any(block.lost for block in spi_blocks + usb_blocks)
        a, b = time_error_ms(spi_spec, spi_blocks), time_error_ms(usb_spec, usb_blocks)
        worst_ms.append(max(a.max() - b.min(), b.max() - a.min()))
    print(f"first 3 s: {max(worst_ms[:3]):.2f} ms; then {max(worst_ms[3:]):.2f} ms at worst")
    assert np.max(worst_ms[3:]) < 5
    assert np.max(worst_ms) < 15
