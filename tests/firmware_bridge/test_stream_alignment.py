"""Real drivers on emulated boards whose clocks are 0.5 % apart."""

import math
import random
from collections import deque

import numpy as np
import pytest

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation import sampler
from tests.firmware_bridge.emg_bench import MS, S, bench, read, time_error_ms

POLL_NS = 2 * MS


def through_usb(usb, seed):
    """Yield each read's blocks, as an adapter's 16 ms timer and a busy host hold the bytes back.

    The host looks every 2 ms and has a rare 200 ms stall. Looks that find nothing are left out.
    """
    rng, exchange, arrived = random.Random(seed), usb.chip.exchange, deque()
    usb.chip.exchange = lambda *_: b"".join([arrived.popleft() for _ in range(len(arrived))])
    flush_ns = usb.clock.now_ns()
    while True:
        delay_ms = 0.5 + rng.expovariate(1 / 2) + 200 * (rng.random() < 0.001)
        look_ns = math.ceil((flush_ns + delay_ms * MS) / POLL_NS) * POLL_NS
        if look_ns > usb.clock.now_ns():
            yield usb.board.read()
            usb.clock.advance_to(look_ns)
        arrived.append(exchange(b"", flush_ns))
        flush_ns += round(rng.uniform(15, 17) * MS)


@pytest.mark.parametrize("minutes", [0.25, pytest.param(60, marks=pytest.mark.devices)])
def test_a_serial_and_an_spi_stream_stay_within_5_ms(minutes, monkeypatch):
    """Every serial sample is checked, since its time depends on all that came before.

    An SPI sample is dated by its own edge alone, so ten of each second stand for the rest.
    """
    # The SPI driver blocks, so it has a clock of its own, as it has a process of its own.
    spi = bench("ads1299", clock=VirtualClock(), inputs=(1,))
    usb = bench("cyton", clock=VirtualClock(), inputs=(1,))
    spi.chip.drift, usb.chip.drift = 0.0025, -0.0025
    (spi_spec,), (usb_spec,) = spi.board.open(), usb.board.open()
    monkeypatch.setattr(sampler, "_BATCH_NS", S // 4)  # fewer, longer calls to the source
    reads, worst_ms = through_usb(usb, seed=1), []
    for second in range(2, round(minutes * 60) + 2):
        spi.clock.advance_to(second * S)
        spi_blocks, usb_blocks = read(spi.board, 1), []
        while usb.clock.now_ns() < second * S:
            usb_blocks += next(reads)
        assert not any(block.lost for block in spi_blocks[1:] + usb_blocks)
        a, b = time_error_ms(spi_spec, spi_blocks), time_error_ms(usb_spec, usb_blocks)
        worst_ms.append(max(a.max() - b.min(), b.max() - a.min()))
    print(f"first 3 s: {max(worst_ms[:3]):.2f} ms; then {max(worst_ms[3:]):.2f} ms at worst")
    assert np.max(worst_ms[3:]) < 5
    assert np.max(worst_ms) < 15
