"""Re-cuts a recording's blocks on a time grid, as if every sample had arrived when it was taken."""

from collections import deque
from collections.abc import Iterable, Iterator

from firmware_bridge.streams import NS_PER_S, Block

# Blocks are stored in order of arrival and span a second at most, so once one stream is this far
# ahead, the others have nothing earlier to add.
_REORDER_NS = 3 * NS_PER_S
# Across a longer silence than this the grid jumps, so that a pause of days costs nothing.
_LONGEST_SILENCE_NS = 10 * NS_PER_S


def time_slices(blocks: Iterable[Block], period_ns: int) -> Iterator[tuple[int, list[Block]]]:
    """(t, the samples taken after the previous t and up to t), for t a multiple of `period_ns`."""
    waiting: dict[str, deque[Block]] = {}
    source = iter(blocks)
    read_until_ns: int | None = None
    exhausted = False
    now_ns: int | None = None
    last_data_ns = 0
    while True:
        while not exhausted and (
            read_until_ns is None
            or not any(waiting.values())
            or read_until_ns < _earliest_ns(waiting) + period_ns + _REORDER_NS
        ):
            if (block := next(source, None)) is None:
                exhausted = True
            else:
                waiting.setdefault(block.stream, deque()).append(block)
                read_until_ns = block.end_ns
        if not any(waiting.values()):
            return
        if now_ns is None or now_ns - last_data_ns >= _LONGEST_SILENCE_NS:
            next_data_ns = -(-_earliest_ns(waiting) // period_ns) * period_ns
            now_ns = next_data_ns if now_ns is None else max(next_data_ns, now_ns + period_ns)
        else:
            now_ns += period_ns
        taken = [block for queue in waiting.values() for block in _take(queue, now_ns)]
        if taken:
            last_data_ns = now_ns
        yield now_ns, taken


def _earliest_ns(waiting: dict[str, deque[Block]]) -> int:
    return min([queue[0].times_ns.item(0) for queue in waiting.values() if queue])


def _take(queue: deque[Block], until_ns: int) -> Iterator[Block]:
    while queue and queue[0].times_ns.item(0) <= until_ns:
        block = queue.popleft()
        count = int(block.times_ns.searchsorted(until_ns, side="right"))
        if count < len(block):
            queue.appendleft(block.cut(count, len(block)))
        yield block.cut(0, count)
