"""BioPatRec's `recSession`. Its protocol gives the labels and trials. Its comment is never read."""

from export.importers.formats.variables import Variables, number
from export.importers.labels import MAX_SPANS, event_label
from export.importers.source import EMG, Column, Event, Source, Table, array_reader
from firmware_bridge.errors import InputError
from runtime.labels import REST


def is_biopatrec(variables: Variables) -> bool:
    return "recSession.tdata" in variables


def read(origin: str, variables: Variables) -> Source:
    """Movements are laid end to end. Each repetition is a contraction, then a pause."""
    data = variables["recSession.tdata"]  # (samples, channels, movements)
    data = data[:, :, None] if data.ndim == 2 else data
    rate_hz, contraction_s, pause_s, repetitions = (
        number(variables, f"recSession.{name}") or 0.0 for name in ("sF", "cT", "rT", "nR")
    )
    movements = (
        variables["recSession.mov"].ravel().tolist() if "recSession.mov" in variables else []
    )
    if not (
        data.ndim == 3
        and data.dtype.kind in "iuf"
        and data.shape[2] == len(movements)
        and min(rate_hz, contraction_s, data.size) > 0
        and pause_s >= 0
        and 1 <= repetitions * len(movements) <= MAX_SPANS
    ):
        raise InputError(
            f"{origin}: recSession needs sF, cT, rT, nR, and a name in mov for each movement of"
            " tdata. Save it again from BioPatRec."
        )
    length_s = len(data) / rate_hz
    events = []
    for index, movement in enumerate(movements):
        for repetition in range(int(repetitions)):
            start_s = repetition * (contraction_s + pause_s)
            edges_s = (start_s, start_s + contraction_s, start_s + contraction_s + pause_s)
            start_s, pause_at_s, end_s = (index * length_s + min(at, length_s) for at in edges_s)
            events.append(Event(start_s, pause_at_s, event_label(movement), str(repetition + 1)))
            events.append(Event(pause_at_s, end_s, REST, str(repetition + 1)))
    samples = data.transpose(2, 0, 1).reshape(-1, data.shape[1])
    columns = [Column(f"emg{channel + 1}", use=EMG) for channel in range(data.shape[1])]
    note = "Labels follow the protocol's cues, not the movement itself (see --trim)."
    table = Table(origin, columns, array_reader([samples]), rate_hz)
    return Source("BioPatRec", [table], [e for e in events if e.end_s != e.start_s], [note])
