"""The features as a textbook would write them, in SciPy and double precision."""

import numpy as np
from scipy import signal


def emg_sections(rate_hz, high_pass_hz, low_pass_hz, notches_hz, order=4, width_hz=2.0):
    parts = [signal.butter(order, high_pass_hz, "highpass", fs=rate_hz, output="sos")]
    if low_pass_hz:
        parts.append(signal.butter(order, low_pass_hz, "lowpass", fs=rate_hz, output="sos"))
    parts += [signal.tf2sos(*signal.iirnotch(hz, hz / width_hz, rate_hz)) for hz in notches_hz]
    return np.concatenate(parts)


def log_envelope(frame, echo, gain_db_per_cm=3.0, bandwidth=0.6, knee=1.0):
    lines = frame - frame.mean(axis=1, keepdims=True)
    depth_cm = np.arange(echo.samples) * 1540 / (2 * echo.sampling_hz) * 100
    lines = lines * 10 ** (gain_db_per_cm * depth_cm / 20)
    hz = np.fft.rfftfreq(echo.samples, 1 / echo.sampling_hz)
    response = 0.5 ** ((2 * (hz - echo.transducer_hz) / (bandwidth * echo.transducer_hz)) ** 2)
    lines = np.fft.irfft(np.fft.rfft(lines) * response, echo.samples)
    return np.log1p(np.abs(signal.hilbert(lines)) / knee)


def segment_fits(envelope, first, length, count):
    """(channels, count, 2): each segment's slope and intercept."""
    segments = envelope[:, first : first + length * count].reshape(-1, length)
    return np.polyfit(np.arange(length), segments.T, 1).T.reshape(len(envelope), count, 2)
