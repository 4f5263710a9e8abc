"""Matches the streams that a model needs with those that a rig or a recording has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, EchoSpec, StreamSpec
from runtime.units import conversion_factor

# Boards' clocks are this far from nominal, and features hardly change over it.
_RATE_TOLERANCE = 0.02


@dataclass(frozen=True, slots=True)
class Match:
    """Where a needed stream comes from, and what turns its stored values into the needed unit."""

    found: StreamSpec
    scale: float
    offset: float
    order: tuple[int, ...] = ()  # where each needed channel is, if they are in another order

    def convert(self, data: Array) -> Array:
        if self.order:
            data = data.take(self.order, axis=1)
        if self.scale == 1 and self.offset == 0:
            return data
        return data * self.scale + self.offset

    def lead_off(self, bits: int) -> int:
        if not self.order:
            return bits
        return sum((bits >> found & 1) << needed for needed, found in enumerate(self.order))


def match_streams(
    needed: Sequence[StreamSpec], offered: Iterable[StreamSpec], needer: str, offerer: str
) -> list[Match]:
    """One match for each needed stream. `needer` and `offerer` name the two sides in messages."""
    signals = [spec for spec in offered if spec.role == "signal"]
    needed_names = {spec.name for spec in needed}
    matches = []
    for want in needed:
        found = [spec for spec in signals if spec.name == want.name]
        # Under another name, a stream is taken only if nothing else could be meant.
        if not found and want.kind != "scalar" and sum(s.kind == want.kind for s in needed) == 1:
            found = [s for s in signals if s.kind == want.kind and s.name not in needed_names]
        if len(found) != 1:
            has = "; ".join(f"'{spec.name}' ({spec.describe()})" for spec in signals)
            raise InputError(
                f"{needer} needs a stream '{want.name}' ({want.describe()}), but {offerer} has"
                f" {has or 'no signals'}. Use the sensors that it was trained on, or train again."
            )
        have = found[0]
        factor = conversion_factor(have.unit, want.unit)
        difference = _difference(want, have)
        if difference or factor is None:
            fix = (
                "Use the settings that it was trained on, or train again."
                if difference
                else "Give both the same unit ('echolimb import --unit'), or train again."
            )
            raise InputError(
                f"The {difference or 'units'} differ: {needer} needs '{want.name}' as"
                f" ({want.describe()}), but {offerer} has ({have.describe()}). {fix}"
            )
        order = channel_order(have.channel_names, want.channel_names)
        matches.append(Match(have, have.scale * factor, have.offset * factor, order))
    return matches


def channel_order(own: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    """Each wanted name's place; empty unless these are the same names in another order."""
    own, wanted = ([name.casefold() for name in names] for names in (own, wanted))
    if own != wanted and len(set(own)) == len(own) and sorted(own) == sorted(wanted):
        return tuple(map(own.index, wanted))
    return ()


def _difference(want: StreamSpec, have: StreamSpec) -> str:
    if want.kind != have.kind:
        return "kinds of signal"
    if want.channels != have.channels:
        return "channel counts"
    if want.echo and have.echo and (difference := _echo_difference(want.echo, have.echo)):
        return difference
    return "" if _is_near(want.rate_hz, have.rate_hz) else "rates"


def _echo_difference(want: EchoSpec, have: EchoSpec) -> str:
    if want.samples != have.samples:
        return "frame lengths"
    if not _is_near(want.sampling_hz, have.sampling_hz):
        return "sampling rates"
    if not _is_near(want.transducer_hz, have.transducer_hz):
        return "transducers"
    if want.is_envelope != have.is_envelope:
        return "envelope settings"
    if abs(want.delay_us - have.delay_us) > 0.5:
        return f"delays before the first sample ({want.delay_us:g} and {have.delay_us:g} us)"
    return ""


def _is_near(want: float, have: float) -> bool:
    return abs(have - want) <= _RATE_TOLERANCE * want
