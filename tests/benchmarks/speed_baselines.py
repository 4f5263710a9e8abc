"""What `speed` compares with: vectorised SciPy, and LibEMG in its own environment."""

import contextlib
import json
import subprocess
import time
from pathlib import Path

import numpy as np
from scipy import fft, signal

from runtime.bench.models import emg_stream
from runtime.bench.signals import GESTURES, performance, stored_samples

BUILD = Path(__file__).parents[2] / "build"
LIBEMG_PYTHON = BUILD / "libemg/bin/python"
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


class ScipyFingerGestures:
    """Features only: all channels at once in float64, with every constant made beforehand."""

    FIRST, LENGTH = 20, 280

    def __init__(self, source):
        echo, settings = source.stream.echo, source.settings
        hz = fft.rfftfreq(echo.samples, 1 / echo.sampling_hz)
        half_width_hz = settings.bandwidth * echo.transducer_hz / 2
        self._response = 0.5 ** (((hz - echo.transducer_hz) / half_width_hz) ** 2)
        self._gain = 10 ** (settings.gain_db_per_cm * echo.depth_mm() / 200) / settings.log_knee
        self._end = self.FIRST + (echo.samples - 2 * self.FIRST) // self.LENGTH * self.LENGTH
        self._fit = np.linalg.pinv(np.vander(np.arange(self.LENGTH), 2)).T

    def __call__(self, window):
        """(channels * segments, 2): each segment's slope and intercept."""
        lines = window["amode"].astype(np.float64)
        lines = (lines - lines.mean(axis=1, keepdims=True)) * self._gain
        lines = fft.irfft(fft.rfft(lines) * self._response, lines.shape[1])
        envelope = np.log1p(np.abs(signal.hilbert(lines)))
        return envelope[:, self.FIRST : self._end].reshape(-1, self.LENGTH) @ self._fit


@contextlib.contextmanager
def libemg_timers(windows, folder):
    """A timer for each feature group with LDA, trained on our signals and given our `windows`."""
    spec = emg_stream(10)
    training = spec.physical(stored_samples(performance((spec,)), "emg"))
    training = np.lib.stride_tricks.sliding_window_view(training, 200, axis=0)[::50]
    labels = np.arange(len(training)) * len(GESTURES) // len(training)
    path = folder / "libemg.npz"
    np.savez(path, training=training, labels=labels, windows=[each["emg"] for each in windows])
    words = [LIBEMG_PYTHON, "-P", Path(__file__).with_name("speed_libemg.py"), path]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def timer(group):
            def time_calls(count):
                print(group, count, file=peer.stdin, flush=True)
                return json.loads(peer.stdout.readline())

            return time_calls

        yield {f"libemg_{group}": timer(group) for group in ("hudgins", "tdpsd", "ls9")}


def libemg_import():
    """Seconds from starting Python until it is imported, and MiB resident by then."""
    started_s = time.monotonic()
    code = f"import libemg, time; print(); print(time.monotonic()); {PEAK}"
    said = subprocess.run([LIBEMG_PYTHON, "-c", code], capture_output=True, check=True).stdout
    done_s, peak_kib = said.split()[-2:]
    return float(done_s) - started_s, int(peak_kib) / 1024


def install_mib(name):
    """An environment on disk, with its bytecode but without the tools that an empty one has."""
    tools = [f"--exclude=site-packages/{each}*" for each in ("pip", "setuptools", "pkg_resources")]
    words = ["du", "-sk", *tools, BUILD / name]
    said = subprocess.run(words, capture_output=True, check=True).stdout
    return int(said.split()[0]) / 1024
