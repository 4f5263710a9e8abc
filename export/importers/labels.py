"""Labels and trials, from columns, events and paths to the spans of a recording."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from export.importers.map_file import SpanRules
from export.importers.source import Event
from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S, Array
from runtime.labels import label_key
from runtime.recording.contents import Span

MAX_SPANS = 200_000
MAX_LABEL_CHARACTERS = 200

_WHOLE = re.compile(r"(-?\d+)[.,]0+")
# What spreadsheets take for a formula; our exports put an apostrophe before it.
_GUARDED = re.compile(r"'+[=+\-@\t\r]")


def label_text(value: object) -> str:
    """One spelling of a label or trial, however a program stored it: `2.0` is `2`."""
    if isinstance(value, float):
        return "" if value != value else f"{value:.0f}" if value.is_integer() else repr(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = unicodedata.normalize("NFC", text).strip().strip("\N{ZERO WIDTH SPACE}\ufeff")
    if len(text) > MAX_LABEL_CHARACTERS:
        raise InputError(
            f"The label '{text[:40]}...' is over {MAX_LABEL_CHARACTERS} characters long."
            " Check the label column, and look for a quotation mark that is never closed."
        )
    if match := _WHOLE.fullmatch(text):
        return match[1]
    return "" if text in ("nan", "NaN") else text[1:] if _GUARDED.match(text) else text


def event_label(value: object) -> str:
    """A marker's text, which may be a whole document; so it is shortened, not refused."""
    if isinstance(value, str) and len(value) > MAX_LABEL_CHARACTERS:
        value = value[: MAX_LABEL_CHARACTERS - 3] + "..."
    return label_text(value)


class Runs:
    """Finds where a table's label or trial changes, batch by batch."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self._values: list[tuple[str, str]] = []
        self._count = 0

    def add(self, count: int, labels: Array | None, trials: Array | None) -> None:
        changed = np.zeros(count, bool)
        changed[0] = True
        for column in (labels, trials):
            if column is not None:
                is_value = column == column
                changed[1:] |= (column[1:] != column[:-1]) & (is_value[1:] | is_value[:-1])
        rows = np.flatnonzero(changed)
        texts = (
            [""] * len(rows) if column is None else map(label_text, column[rows].tolist())
            for column in (labels, trials)
        )
        for row, label, trial in zip(rows.tolist(), *texts, strict=True):
            if not self._values or (label, trial) != self._values[-1]:
                self.starts.append(self._count + row)
                self._values.append((label, trial))
        if len(self.starts) > MAX_SPANS:
            raise InputError(
                f"The label or trial changes over {MAX_SPANS} times. Check --label-column and"
                " --trial-column; for a value that changes all the time, use --target."
            )
        self._count += count

    @property
    def is_used(self) -> bool:
        return any(map(any, self._values))

    @property
    def are_markers(self) -> bool:
        """Whether most rows have no label, and no label lasts longer than a row."""
        runs = zip(itertools.pairwise([*self.starts, self._count]), self._values, strict=True)
        lengths = [end - start for (start, end), (label, _) in runs if label]
        return set(lengths) == {1} and 2 * len(lengths) < self._count

    def events(self, edges_s: Array) -> list[Event]:
        """`edges_s` holds the time of each start, then the table's end."""
        pairs = zip(itertools.pairwise(edges_s.tolist()), self._values, strict=True)
        return [Event(start, end, *value) for (start, end), value in pairs if any(value)]


def flatten(layers: Sequence[Span]) -> list[Span]:
    """Spans that do not overlap. Where labels or trials do, the one listed later counts."""
    layers = [span for span in layers if span.end_ns > span.start_ns]
    edges = np.unique([time for span in layers for time in (span.start_ns, span.end_ns)])
    labels, trials = (np.full(max(len(edges) - 1, 0), -1) for _ in range(2))
    for index, span in enumerate(layers):
        first, last = edges.searchsorted([span.start_ns, span.end_ns])
        if span.label:
            labels[first:last] = index
        if span.trial:
            trials[first:last] = index
    spans: list[Span] = []
    for at, (label, trial) in enumerate(zip(labels.tolist(), trials.tolist(), strict=True)):
        texts = (
            layers[label].label if label >= 0 else "",
            layers[trial].trial if trial >= 0 else "",
        )
        start_ns, end_ns = int(edges[at]), int(edges[at + 1])
        if spans and (spans[-1].end_ns, spans[-1].label, spans[-1].trial) == (start_ns, *texts):
            start_ns = spans.pop().start_ns
        if any(texts):
            spans.append(Span(start_ns, end_ns, *texts))
    return spans


def renamed(label: str, new_names: Mapping[str, str]) -> str:
    if label in new_names:
        return new_names[label]
    return next((new for old, new in new_names.items() if _key(old) == _key(label)), label)


def is_listed(text: str, listed: Sequence[str]) -> bool:
    """An empty list stands for everything."""
    return not listed or _key(text) in map(_key, listed)


def finish_spans(
    spans: Sequence[Span], new_names: Mapping[str, str], rules: SpanRules, notes: list[str]
) -> list[Span]:
    """Rename, choose and trim. The samples outside the spans that remain are unlabelled."""
    spelling: dict[str, str] = {}
    names = {}
    lengths_ns: Counter[str] = Counter()
    for span in spans:
        lengths_ns[span.label] += span.end_ns - span.start_ns
    for label, _ in lengths_ns.most_common():  # the usual spelling wins
        new = renamed(label, new_names) if label else ""
        names[label] = spelling.setdefault(_spelling_key(new), new)
        if names[label] != new:
            notes.append(f"The label '{new}' was taken to be '{names[label]}'.")
    found = {_key(label): label for label in lengths_ns if label}
    unused = [old for old in new_names if _key(old) not in found]
    if unused and found.keys() - set(map(_key, new_names)):  # else it is only a part of the set
        notes.append(f"The map renames labels that were not found: {', '.join(unused)}.")
    spans = flatten([replace(span, label=names[span.label]) for span in spans])
    _check_known("label", [*rules.keep_labels, *rules.first_per_trial], [s.label for s in spans])
    _check_known("trial", rules.keep_trials, [span.trial for span in spans])

    most = {_key(label): count for label, count in rules.first_per_trial.items()}
    seen: Counter[tuple[str, str]] = Counter()
    kept = []
    for span in spans:
        seen[span.label, span.trial] += 1
        share_ns = round((span.end_ns - span.start_ns) * rules.trim_share)
        start_ns = span.start_ns + share_ns + round(min(rules.trim_start_s, 1e9) * NS_PER_S)
        end_ns = span.end_ns - share_ns - round(min(rules.trim_end_s, 1e9) * NS_PER_S)
        if (
            start_ns < end_ns
            and is_listed(span.label, rules.keep_labels)
            and is_listed(span.trial, rules.keep_trials)
            and seen[span.label, span.trial] <= most.get(_key(span.label), len(spans))
        ):
            kept.append(Span(start_ns, end_ns, span.label, span.trial))
    if spans and not kept:
        raise InputError("No labelled span is left after trimming. Trim less, or keep more.")
    if kept != spans:
        before_s, after_s = (
            sum(s.end_ns - s.start_ns for s in c) / NS_PER_S for c in (spans, kept)
        )
        notes.append(
            f"{len(kept)} of {len(spans)} spans were kept, with {after_s:g} of {before_s:g} s."
            " The other samples are in the recording, unlabelled."
        )
    return kept


def _check_known(what: str, wanted: Sequence[str], present: Sequence[str]) -> None:
    known = [text for text in dict.fromkeys(present) if text]
    for text in wanted:
        if _key(text) not in map(_key, known):
            raise InputError(f"There is no {what} '{text}' to keep. {suggest(text, known)}")


def _spelling_key(label: str) -> str:
    """The same for `rest`, `Rest` and `rest.`; a label of one letter keeps its case."""
    plain = unicodedata.normalize("NFKC", label)
    return label_key(plain.removesuffix(".")) if sum(map(str.isalpha, plain)) > 1 else label


def _key(text: str) -> str:
    text = label_key(label_text(text))
    return text.lstrip("0") or "0" if text.isdigit() else text
