"""Numbers by which simulated echoes are compared with a real WULPUS recording of a forearm."""

import numpy as np
from scipy import signal

from firmware_bridge.streams import NS_PER_S
from runtime.wearer.protocol import load_protocol
from runtime.wearer.wearer import VirtualWearer

SPEC = load_protocol("default").streams()[0]
ECHO = SPEC.echo
FRAME_HZ = 20
GESTURE_HZ = 0.74  # the real recording's rhythm


def read_wulpus(path):
    """Shape (frames, samples)."""
    with np.load(path) as file:
        return file["data_arr"].T[:, : ECHO.samples].astype(float)


def gesturing_frames(person):
    """Five seconds of opening and closing the hand, shape (frames, channels, samples)."""
    wearer = VirtualWearer(person=person)
    for step in range(8):
        wearer.cue(round(step / GESTURE_HZ / 2 * NS_PER_S), "open" if step % 2 else "power")
    times_ns = np.arange(5 * FRAME_HZ) * (NS_PER_S // FRAME_HZ)
    return SPEC.stored(wearer.sample(SPEC, times_ns)).astype(float)


def band(frames, low_hz, high_hz):
    sections = signal.butter(6, (low_hz, high_hz), "bandpass", fs=ECHO.sampling_hz, output="sos")
    return signal.sosfiltfilt(sections, frames)


def envelope(frames):
    return np.abs(signal.hilbert(band(frames, 1e6, 3.2e6)))


def echo_statistics(frames):
    """Of one line over time, shape (frames, samples). Levels are in dB above one count."""
    depth_mm = ECHO.depth_mm()
    level = envelope(frames)
    tissue = depth_mm > 11
    frequency_hz, power = signal.periodogram(frames[:, tissue], ECHO.sampling_hz, "hann")
    power = power.mean(axis=0) * (frequency_hz > 1e6)
    centre_hz = np.average(frequency_hz, weights=power)
    spread_hz = np.sqrt(np.average((frequency_hz - centre_hz) ** 2, weights=power))
    deep = depth_mm > 23
    strongest_mm = depth_mm[deep][level[:, deep].argmax(axis=1)]
    muscle = level[:, (depth_mm > 11) & (depth_mm < 23)]
    detail = np.log(level[:, tissue])
    detail -= detail.mean(axis=0)

    def alike(lag):
        return np.corrcoef(detail[lag:].ravel(), detail[:-lag].ravel())[0, 1]

    return {
        "Centre frequency, MHz": centre_hz / 1e6,
        "Spectral spread, MHz": spread_hz / 1e6,
        "Muscle, 11 to 23 mm, dB": 20 * np.log10(np.median(muscle)),
        "Muscle's mean over its deviation": muscle.mean() / muscle.std(),
        "Strongest deep echo, dB": 20 * np.log10(np.median(level[:, deep].max(axis=1))),
        "Its travel, mm": np.ptp(np.percentile(strongest_mm, [10, 90])),
        "Beyond 38 mm, dB": 20 * np.log10(np.median(level[:, depth_mm > 38])),
        "Noise above 3.4 MHz, counts": band(frames, 3.4e6, 3.9e6)[:, tissue].std(),
        "Change over time, dB": 20 / np.log(10) * detail.std(),
        "Correlation of that change, next frame": alike(1),
    }
