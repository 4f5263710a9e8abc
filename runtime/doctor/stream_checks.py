"""Judges a few seconds of one stream: its rate, loss, timing and channels."""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, StreamSpec
from runtime.doctor.findings import Finding, Grade, failed, ok, warning
from runtime.features.fusion import stale_after_ns
from runtime.health.recent import RecentSignals
from runtime.rig.settings import SafetySettings
from runtime.safety.battery import volts_per_unit

# (a warning, a failure) beyond these shares.
_RATE_ERROR = (0.02, 0.1)
_LOSS = (0.005, 0.05)
_LATE_SHARE = 0.1  # of the time; less is a warning
_JUDGED_NS = 2 * NS_PER_S
_FEWEST_BLOCKS = 3

_RATE_FIX = "Check the board's clock and its rate setting. Time in its recordings would be off."
_LOSS_FIX = (
    "On a radio link, come nearer the dongle and away from Wi-Fi. On a wire, shorten it, lower the"
    " rate and stop other busy programs."
)
_BURST_FIX = (
    "Set an FTDI adapter's latency_timer to 1, plug in with no hub, bring a radio nearer, or have"
    " the firmware send shorter blocks."
)


def check_stream(
    spec: StreamSpec, blocks: Sequence[Block], watched_ns: tuple[int, int], safety: SafetySettings
) -> list[Finding]:
    """`blocks` are those that arrived between the two times of `watched_ns`."""
    if len(blocks) < _FEWEST_BLOCKS:
        seconds = (watched_ns[1] - watched_ns[0]) / NS_PER_S
        text = f"'{spec.name}' sent {'next to ' * bool(blocks)}nothing in {seconds:.1f} s."
        fix = "Check the board's power and wiring. For a very slow stream, raise --duration."
        return [failed("silent", text, fix)]
    found = [_rate(spec, blocks), _loss(spec, blocks)]
    if spec.role == "signal":
        found.append(_bursts(spec, blocks, watched_ns[1]))
    if spec.role in ("signal", "target"):
        found += _channels(spec, blocks)
    elif spec.role == "battery":
        found.append(_battery(spec, blocks, safety))
    elif spec.role == "button":
        found.append(_button(spec, blocks))
    return found


def _graded(share: float, limits: tuple[float, float]) -> Grade:
    return Grade.FAILED if share > limits[1] else Grade.WARNING if share > limits[0] else Grade.OK


def _rate(spec: StreamSpec, blocks: Sequence[Block]) -> Finding:
    """By arrival, since the samples' own times are made from the nominal rate at first.

    Delays only ever add, so the line goes through the promptest block of the first and last thirds.
    """
    counts = np.cumsum([block.lost + len(block) for block in blocks])
    arrivals_s = np.array([block.arrival_ns - blocks[0].arrival_ns for block in blocks]) / NS_PER_S
    third = len(blocks) // 3
    period_s = arrivals_s[-1] / (counts[-1] - counts[0])
    for _ in range(2):
        delays_s = arrivals_s - counts * period_s
        first, last = delays_s[:third].argmin(), delays_s[-third:].argmin() - third
        period_s = (arrivals_s[last] - arrivals_s[first]) / (counts[last] - counts[first])
    if period_s <= 0:
        return failed("rate", f"All of '{spec.name}' came in one burst.", _BURST_FIX)
    rate_hz = float(1 / period_s)
    grade = _graded(abs(rate_hz / spec.rate_hz - 1), _RATE_ERROR)
    text = f"'{spec.name}' runs at {rate_hz:.1f} Hz (nominal {spec.rate_hz:.1f})."
    figures = {"rate_hz": rate_hz, "nominal_hz": spec.rate_hz}
    return Finding("rate", grade, text, "" if grade == Grade.OK else _RATE_FIX, figures)


def _loss(spec: StreamSpec, blocks: Sequence[Block]) -> Finding:
    lost = sum(block.lost for block in blocks[1:])
    total = lost + sum(map(len, blocks))
    grade = _graded(lost / total, _LOSS)
    if grade == Grade.FAILED and lost == 1:
        grade = Grade.WARNING  # one of a slow stream's few says little
    text = f"'{spec.name}' lost {lost} of {total} {'frames' if spec.echo else 'samples'}."
    figures = {"lost": lost, "samples": total}
    return Finding("loss", grade, text, "" if grade == Grade.OK else _LOSS_FIX, dict(figures))


def _bursts(spec: StreamSpec, blocks: Sequence[Block], until_ns: int) -> Finding:
    """What matters is how old the newest sample gets before the next arrives."""
    arrivals_ns = np.array([*(block.arrival_ns for block in blocks), until_ns])
    pauses_ns = np.diff(arrivals_ns).clip(min=0)
    ages_ns = arrivals_ns[1:] - [block.end_ns for block in blocks]
    stale_ns = stale_after_ns(spec)
    late_share = float((ages_ns - stale_ns).clip(0, pauses_ns).sum() / max(pauses_ns.sum(), 1))
    pause_ms = float(pauses_ns.max() / NS_PER_MS)
    text = f"'{spec.name}' pauses for {pause_ms:.0f} ms at most."
    if not late_share:
        return ok("bursts", text, longest_pause_ms=pause_ms)
    text += (
        f" The controller holds still when its data is {stale_ns // NS_PER_MS} ms old, as it was"
        f" {max(late_share, 0.01):.0%} of the time."
    )
    report = failed if late_share > _LATE_SHARE else warning
    return report("bursts", text, _BURST_FIX, longest_pause_ms=pause_ms)


def _channels(spec: StreamSpec, blocks: Sequence[Block]) -> list[Finding]:
    recent = RecentSignals([spec], _JUDGED_NS)
    recent.add(blocks)
    verdicts = recent.verdicts()[spec.name]
    found = [
        failed(v.condition, f"'{spec.name}' {v.text}.", v.fix, channel=v.channel + 1, level=v.level)
        for v in verdicts
        if not v.is_good
    ]
    if levels := [verdict.level for verdict in verdicts if verdict.is_good]:
        ends = dict.fromkeys(f"{level:.3g}" for level in (min(levels), max(levels)))
        what = {"emg": "RMS", "amode": "echoes", "scalar": "reading"}[spec.kind]
        measured = f"{what} {' to '.join(ends)} {spec.unit}".rstrip()
        share = f"has {len(levels)} of {spec.channels} channels" if spec.channels > 1 else "is"
        text = f"'{spec.name}' {share} good: {measured}."
        found.insert(0, ok("channels", text, good=len(levels), channels=spec.channels))
    return found


def _battery(spec: StreamSpec, blocks: Sequence[Block], safety: SafetySettings) -> Finding:
    try:
        voltage_v = volts_per_unit(spec)
    except InputError as error:
        return failed("battery", str(error), "Correct the board's description of it.")
    voltage_v *= float(np.median([spec.physical(block.data[-1])[0] for block in blocks]))
    text = f"The battery is at {voltage_v:.2f} V"
    fix = "Charge it. For other than two lithium cells, set both limits under 'safety' in the rig."
    if not voltage_v >= safety.battery_empty_v:
        text += f", below battery_empty_v ({safety.battery_empty_v:g}), so nothing will move."
        return failed("battery", text, fix, voltage_v=voltage_v)
    if voltage_v < safety.battery_low_v:
        text += f", below battery_low_v ({safety.battery_low_v:g})."
        return warning("battery", text, fix, voltage_v=voltage_v)
    return ok("battery", f"{text}.", voltage_v=voltage_v)


def _button(spec: StreamSpec, blocks: Sequence[Block]) -> Finding:
    pressed = np.concatenate([block.data[:, 0] for block in blocks]) > 0.5
    if pressed.all():
        fix = "Let go of it, or check its wire and 'normally_closed'."
        return warning("button", f"'{spec.name}' was pressed all the time.", fix)
    return ok("button", f"'{spec.name}' {'was pressed' if pressed.any() else 'is not pressed'}.")
