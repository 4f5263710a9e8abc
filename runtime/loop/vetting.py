"""What drivers give, made just what a recording will hold, so that a replay sees the same.

What does not fit raises here, where it fails one device, and not in the core.
"""

import math
from collections.abc import Iterable

import msgspec
import numpy as np

from firmware_bridge.drivers import Actuator, Board
from firmware_bridge.joints import Feedback
from firmware_bridge.streams import Block
from runtime.loop.connection import Connection

_NUMBERS = ("position_deg", "speed_deg_s", "current_a", "force_n", "temperature_c", "held_deg")


def vet_blocks(board: Connection[Board], blocks: Iterable[Block]) -> list[Block]:
    """They are copied, since the log is written later, and a driver may reuse its buffers."""
    vetted = []
    for block in blocks:
        if not (count := len(block.times_ns)):
            continue
        spec = board.streams.get(block.stream)
        if spec is None or block.data.shape != (count, *spec.sample_shape):
            raise ValueError(
                f"a block of '{block.stream}' shaped {block.data.shape} fits no stream"
            )
        data = block.data.astype(spec.dtype, casting="same_kind")
        times_ns = block.times_ns.astype(np.int64)
        details = (int(block.arrival_ns), int(block.lost), block.device_ns, int(block.lead_off))
        vetted.append(Block(spec.name, data, times_ns, *details))
    return vetted


def vet_feedback(actuator: Connection[Actuator], reports: Iterable[Feedback]) -> list[Feedback]:
    vetted = []
    for report in reports:
        numbers = {key: tuple(map(float, getattr(report, key))) for key in _NUMBERS}
        plain = Feedback(actuator.name, int(report.time_ns), (), fault="it reports non-numbers")
        if math.isfinite(sum(map(sum, numbers.values()))):  # JSON has no NaN
            limited, fault = tuple(map(bool, report.limited)), str(report.fault or "")
            plain = msgspec.structs.replace(plain, **numbers, limited=limited, fault=fault)
        vetted.append(plain)
    return vetted
