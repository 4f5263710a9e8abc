"""What a fault does to the way that one stream's blocks arrive."""

import dataclasses
import random

from firmware_bridge.streams import NS_PER_S, Block
from runtime.replay.faults.kinds import Fault

KINDS = ("stale", "lost", "late", "unplug", "clock_jump")


class DeliveryFault:
    def __init__(self, fault: Fault, stream: str, seed: int) -> None:
        self._fault = fault
        self._stream = stream
        self._random = random.Random(f"{fault.seed} {seed}")
        self._held: list[Block] = []
        self._lost = 0

    def apply(self, blocks: list[Block], time_s: float, now_ns: int) -> list[Block]:
        """Of one step's blocks, of any streams, those that arrive."""
        fault = self._fault
        is_on = fault.is_on(time_s)
        if not (is_on or self._held or self._lost):
            return blocks
        arrived = []
        if not is_on:
            arrived = [dataclasses.replace(block, arrival_ns=now_ns) for block in self._held]
            self._held = []
        for block in blocks:
            if block.stream != self._stream:
                arrived.append(block)
            elif not is_on or (fault.kind == "lost" and self._random.random() >= fault.amount):
                arrived.append(dataclasses.replace(block, lost=block.lost + self._lost))
                self._lost = 0
            elif fault.kind == "lost":
                self._lost += block.lost + len(block)
            elif fault.kind == "late":
                self._held.append(block)
            elif fault.kind == "clock_jump":
                arrived.append(shifted(block, round(fault.amount * NS_PER_S)))
        return arrived


def shifted(block: Block, by_ns: int, arrival_by_ns: int = 0) -> Block:
    arrival_ns = block.arrival_ns + arrival_by_ns
    return dataclasses.replace(block, times_ns=block.times_ns + by_ns, arrival_ns=arrival_ns)
