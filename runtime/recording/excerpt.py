"""A stretch of a recording's samples, as a recording of its own."""

import io

import msgspec

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.recording.reader import Recording
from runtime.recording.writer import RecordingWriter

# Blocks are stored in order of arrival, so nothing earlier comes after one that is this late.
_REORDER_NS = 3 * NS_PER_S


class Excerpt(Recording):
    """It is held in memory, and keeps nothing of a live run but the samples."""

    def __init__(self, whole: Recording, from_s: float, to_s: float) -> None:
        """Times are from the first sample. `to_s` may lie past the end."""
        if not 0 <= from_s < min(to_s, whole.duration_s):
            raise InputError(
                f"{whole.name} has nothing from {from_s:g} s to {to_s:g} s."
                f" Choose a stretch of its {whole.duration_s:.1f} s."
            )
        from_ns, to_ns = (
            whole.summary.start_ns + round(min(time_s, whole.duration_s) * NS_PER_S)
            for time_s in (from_s, to_s)
        )
        file = io.BytesIO()
        writer = RecordingWriter(file, msgspec.structs.replace(whole.header, context={}))
        for block in whole.blocks():
            if block.times_ns[0] > to_ns + _REORDER_NS:
                break
            start, stop = block.times_ns.searchsorted([from_ns, to_ns]).tolist()
            if start < stop:
                writer.add_block(block.cut(start, stop))
        for span in whole.spans:
            start_ns, end_ns = max(span.start_ns, from_ns), min(span.end_ns, to_ns)
            if start_ns < end_ns:
                writer.add_span(msgspec.structs.replace(span, start_ns=start_ns, end_ns=end_ns))
        writer.finish()
        super().__init__(file.getvalue())
        self.whole = whole
        self.name = whole.name
