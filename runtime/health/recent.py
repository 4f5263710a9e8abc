"""Keeps the last second of each signal and target, to give verdicts on."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.health.verdicts import Verdict, judge_stream

_MAX_BLOCKS = 4096  # even from a board whose time stands still


class RecentSignals:
    """One thread may `add` while another asks for `verdicts`."""

    def __init__(self, streams: Iterable[StreamSpec], window_ns: int = NS_PER_S) -> None:
        self.specs = {spec.name: spec for spec in streams if spec.role in ("signal", "target")}
        self._window_ns = window_ns
        self._blocks = {name: deque[Block](maxlen=_MAX_BLOCKS) for name in self.specs}

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if (kept := self._blocks.get(block.stream)) is not None:
                kept.append(block)
                while kept[0].end_ns < block.end_ns - self._window_ns:
                    kept.popleft()

    def forget(self, streams: Iterable[str]) -> None:
        for name in self._blocks.keys() & streams:
            self._blocks[name].clear()

    def verdicts(self) -> dict[str, list[Verdict]]:
        """By stream. The list is empty for one that has given nothing."""
        return {name: self._judge(spec) for name, spec in self.specs.items()}

    def _judge(self, spec: StreamSpec) -> list[Verdict]:
        blocks = list(self._blocks[spec.name].copy())
        if not blocks:
            return []
        data = np.concatenate([block.data for block in blocks])
        if spec.kind == "emg" and any(block.lost for block in blocks[1:]):
            # Hum is found by its rhythm, which closing up a gap would break.
            repeats = np.ones(len(data), int)
            starts = np.cumsum([len(block) for block in blocks[:-1]])
            repeats[starts] += [min(block.lost, len(data)) for block in blocks[1:]]
            data = data.repeat(repeats, axis=0)
        return judge_stream(spec, data, blocks[-1].lead_off)
