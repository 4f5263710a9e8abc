"""What a model keeps of how its signals looked in training, and what can be wrong with one."""

import enum

import msgspec

from firmware_bridge.streams import Array, StreamSpec


class Trouble(enum.StrEnum):
    """In words for the wearer. Where several apply, the earliest here says most."""

    NOT_NUMBERS = "the signal holds values that are not numbers"
    LEAD_OFF = "the electrode is off"
    CLIPPED = "clipped"
    FLAT = "flat"
    REPEATED = "frozen or repeating"
    MAINS = "mains hum"
    FADED = "the echoes have faded, so the transducer is lifted or dry"
    UNLIKE = "unlike anything in training"


Troubles = dict[int, Trouble]  # by channel, from 0


class _Norms(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    # What a channel showed all through training, such as being dead, the model has learnt with.
    usual: tuple[tuple[int, str], ...] = ()  # each a channel, and the name of a Trouble


class EmgNorms(_Norms, frozen=True, kw_only=True, tag="emg"):
    """Levels are RMS after the filter. Most are of all channels together, since a band may turn."""

    quiet: tuple[float, ...]  # each channel's, at rest
    loudest: float
    lone: float  # the loudest channel over the next
    roughness: float  # the most that muscle may have: the power of its differences over its own
    hum: float  # before the filter
    run: int  # so many samples never come twice by chance


class EchoNorms(_Norms, frozen=True, kw_only=True, tag="amode"):
    """Levels are of the envelope, in multiples of its knee."""

    is_bright: Array  # (channels, bands of depth): 1 where the echoes are strong, -1 where weak
    faintest: tuple[float, ...]  # of each channel's bright bands
    loudest: tuple[float, ...]  # of its dark bands


class ScalarNorms(_Norms, frozen=True, kw_only=True, tag="scalar"):
    low: tuple[float, ...]
    high: tuple[float, ...]
    keeps_still: tuple[bool, ...]  # it often gave the same value twice


Norms = EmgNorms | EchoNorms | ScalarNorms


def describes(norms: Norms, stream: StreamSpec) -> bool:
    if isinstance(norms, EmgNorms):
        return stream.kind == "emg" and len(norms.quiet) == stream.channels
    if isinstance(norms, EchoNorms):
        return stream.kind == "amode" and len(norms.is_bright) == stream.channels
    return stream.kind == "scalar" and len(norms.low) == stream.channels
