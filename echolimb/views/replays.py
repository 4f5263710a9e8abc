"""The results of a replay, or of two side by side, as lines of text."""

from collections.abc import Sequence

from echolimb.views.live import event_line, summary_lines
from runtime.replay.comparison import Comparison
from runtime.replay.replay import ReplaySummary

_LINES_SHOWN = 5


def replay_lines(summary: ReplaySummary, with_events: bool) -> list[str]:
    events = list(map(event_line, summary.events)) if with_events else []
    return [*events, *summary_lines(summary), *_monitor_lines(summary)]


def comparison_lines(comparison: Comparison, names: Sequence[str]) -> list[str]:
    lines = []
    for name, summary in zip(names, (comparison.first, comparison.second), strict=True):
        lines += [f"{name}:", *(f"  {line}" for line in replay_lines(summary, with_events=True))]
    if comparison.agreement is not None:
        lines.append(f"They choose the same gesture {comparison.agreement:.1%} of the time.")
        lines += [
            f"  {each.duration_s:.1f} s: {each.first or 'undecided'}"
            f" against {each.second or 'undecided'}"
            for each in comparison.disagreements[:_LINES_SHOWN]
        ]
    apart = (f"{n} {a.rms_deg:.1f} ({a.max_deg:.0f})" for n, a in comparison.joints.items())
    return [*lines, f"Degrees apart, RMS (most): {', '.join(apart)}"]


def _monitor_lines(summary: ReplaySummary) -> list[str]:
    if (verdict := summary.monitor) is None:
        return []
    if not verdict.violations:
        return [f"Monitor: {verdict.targets} joint targets on the wire, all within the limits."]
    return ["Monitor: LIMITS BROKEN", *(f"  {v}" for v in verdict.violations[:_LINES_SHOWN])]
