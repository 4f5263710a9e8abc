"""Makes a model from what a controller heard while it gave its cues."""

import io
from collections.abc import Sequence

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.calibration.calibrate import Calibration, calibrate
from runtime.control.recalibration import Takes
from runtime.model.file import Model
from runtime.recording.contents import Header, Span
from runtime.recording.reader import Recording
from runtime.recording.writer import RecordingWriter, to_blocks

_SHOWN_RATE_HZ = 50.0
_FOLLOWING_LAG_S = 0.25  # a wearer who copies a moving limb is about this far behind it


def fit_takes(
    model: Model, header: Header, blocks: Sequence[Block], takes: Takes
) -> tuple[Model | None, str]:
    """The new model, or None; and what to tell the user."""
    try:
        result = calibrate(model, _recording(header, blocks, takes))
    except InputError as error:
        return None, f"Calibration was refused. {error}"
    if result.model is None:
        return None, f"Calibration was refused. {result.refusal}"
    if result.faulty_channels:  # the new model would never again complain of them
        fault = result.faulty_channels[0]
        return None, f"Calibration was refused, for {fault}. Mend that, and calibrate again."
    return result.model, f"Calibration was accepted. On held-back windows, {_figures(result)}."


def _recording(header: Header, blocks: Sequence[Block], takes: Takes) -> Recording:
    heard = {spec.name: spec for spec in header.streams if spec.role in ("signal", "target")}
    shown = {
        t.name: StreamSpec(
            name=t.name,
            kind="scalar",
            channels=1,
            rate_hz=_SHOWN_RATE_HZ,
            unit=t.unit,
            role="target",
        )
        for t in takes.unmeasured
    }
    file = io.BytesIO()
    streams = (*heard.values(), *shown.values())
    writer = RecordingWriter(file, Header(streams=streams, simulated=header.simulated))
    sources = [[block for block in blocks if block.stream in heard]]
    for began_ns, cue in takes.cues:
        start_ns = began_ns + round(cue.lead_s * NS_PER_S)
        if cue.recorded_s:
            writer.add_span(Span(start_ns, start_ns + round(cue.recorded_s * NS_PER_S), cue.label))
        for trace in (trace for trace in cue.traces if trace.target in shown):
            count = round(cue.recorded_s * _SHOWN_RATE_HZ)
            values = [[trace.at(n / _SHOWN_RATE_HZ - _FOLLOWING_LAG_S)] for n in range(count)]
            times_ns = shown[trace.target].times_ns(0, count, start_ns)
            sources.append(list(to_blocks(trace.target, np.array(values, np.float32), times_ns)))
    writer.add_streams(sources)
    writer.finish()
    return Recording(file.getvalue())


def _figures(result: Calibration) -> str:
    figures = [
        f"the error of {name} went from {error.old:.0%} to {error.new:.0%} of its range"
        for name, error in (result.nrmse or {}).items()
    ]
    if accuracy := result.accuracy:
        figures.insert(0, f"accuracy went from {accuracy.old:.0%} to {accuracy.new:.0%}")
    if result.carried_over:
        figures.append(f"not cued, so not checked: {', '.join(result.carried_over)}")
    return "; ".join(figures) + " (simulated)" * result.simulated
