"""How loud the parts of an A-mode line are. Time is counted in periods of the transducer."""

from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import Array, EchoSpec

_SEGMENT_PERIODS = 10
# A transducer with no skin to damp it still rings here; one on the skin has fallen quiet.
_RINGING_PERIODS = (20, 30)
TISSUE_FROM_PERIODS = 60
_LOUDEST_SEGMENTS = 3
_BAND_CENTRE, _BAND_SPREAD = 0.9, 0.3  # shares of the transducer's frequency


@dataclass(frozen=True, slots=True)
class EchoLevels:
    """RMS, in the lines' own unit. 0 where the lines do not show it."""

    ringing: float
    tissue: float
    noise: float


def periods_after_pulse(echo: EchoSpec) -> Array:
    """Shape (samples,)."""
    return (echo.delay_us * 1e-6 + np.arange(echo.samples) / echo.sampling_hz) * echo.transducer_hz


def echo_levels(lines: Array, echo: EchoSpec) -> EchoLevels | None:
    """Of one channel, (frames, samples). None if the lines end before the ringing does."""
    periods = periods_after_pulse(echo)
    segment = max(round(_SEGMENT_PERIODS * echo.sampling_hz / echo.transducer_hz), 1)
    first = int(periods.searchsorted(TISSUE_FROM_PERIODS))
    count = (echo.samples - first) // segment
    if count < _LOUDEST_SEGMENTS:
        return None
    if echo.is_envelope:
        power, noise = ((lines - lines.min()) ** 2).mean(axis=0), 0.0
    else:
        power = (_in_band(lines, echo) ** 2).mean(axis=0)
        noise = _noise_beside_band(lines[:, first:], echo)
    segments = np.sqrt(np.sort(power[first:][: count * segment].reshape(count, -1).mean(axis=1)))
    ringing = power[slice(*periods.searchsorted(_RINGING_PERIODS))]
    return EchoLevels(
        ringing=float(np.sqrt(ringing.mean())) if len(ringing) else 0.0,
        tissue=float(segments[-_LOUDEST_SEGMENTS:].mean()),
        # Either may hold echoes as well as noise, so the lower is the nearer.
        noise=min(noise, float(segments[0])),
    )


def _band(size: int, echo: EchoSpec) -> Array:
    share = np.fft.rfftfreq(size, 1 / echo.sampling_hz) / echo.transducer_hz
    gains: Array = np.exp(-0.5 * ((share - _BAND_CENTRE) / _BAND_SPREAD) ** 2)
    gains *= np.minimum(share / _BAND_SPREAD, 1) ** 2
    return gains


def _in_band(lines: Array, echo: EchoSpec) -> Array:
    # Padding keeps the loud start of a line from wrapping round into its quiet end.
    size = 2 * echo.samples
    level = lines[:, -max(echo.samples // 8, 1) :].mean(axis=1, keepdims=True)
    return np.fft.irfft(np.fft.rfft(lines - level, size) * _band(size, echo))[:, : echo.samples]


def _noise_beside_band(lines: Array, echo: EchoSpec) -> float:
    """What the band would hold if it were as quiet as the quietest quarter of the spectrum."""
    window = np.hanning(lines.shape[1])
    spectra = np.fft.rfft((lines - lines.mean(axis=1, keepdims=True)) * window)
    power = (np.abs(spectra) ** 2).mean(axis=0) / (window**2).sum()
    floor = min(part.mean() for part in np.array_split(power, 4))
    return float(np.sqrt(floor * (_band(len(window), echo) ** 2).mean()))
