"""How well A-mode thickness follows the virtual wearer's tissue in a session it was not trained on.

python -m tests.benchmarks.amode_tracking [THE_WULPUS_EXAMPLE.npz]
"""

import sys
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

from runtime.features.fusion import make_extractor
from runtime.features.settings import EchoSettings, Input
from runtime.recording.reader import Recording
from runtime.wearer.simulate import simulate
from tests.runtime.features.tracking_bench import (
    WULPUS,
    errors_in_samples,
    measured,
    session,
    thickness_of,
)


def trained(protocol, person, trials):
    with tempfile.TemporaryDirectory() as folder:
        simulate(path := Path(folder, "training.mcap"), protocol, person=person, trials=trials)
        return measured(Recording.open(path))


def report(name, source, protocol, **options):
    frames, times_ns, truth_mm = session(protocol, source, seed=1, **options)
    found_mm = thickness_of(source, frames, times_ns)
    alone = make_extractor(source)
    single = np.mean([np.isfinite(alone.once(frame).features).all() for frame in frames])
    error_mm = found_mm - truth_mm
    tenth = len(frames) // 10
    settings = source.settings
    print(
        f"{name:32} {settings.upper_mm[0]:4.1f}-{settings.lower_mm[0]:4.1f} mm"
        f"  range {np.ptp(truth_mm):.1f}  RMSE {np.sqrt(np.nanmean(error_mm**2)):.3f}"
        f"  worst {np.nanmax(np.abs(error_mm)):.2f}"
        f"  drift {np.nanmean(error_mm[-tenth:]) - np.nanmean(error_mm[:tenth]):+.3f} mm"
        f"  locked {np.isfinite(found_mm).mean():.1%}  from one frame {single:.1%}"
    )
    return frames, times_ns


def seconds(source, frames, times_ns):
    extractor, start = make_extractor(source), time.process_time()
    extractor.push(frames, times_ns, 0, 0)
    return time.process_time() - start


def real(path):
    with np.load(path) as arrays:
        lines = arrays["data_arr"].T.astype(float)
    errors = np.abs([errors_in_samples(line) for line in lines])
    print(
        f"Known motion of {len(lines)} real lines: worst {np.nanmax(errors):.2f} samples,"
        f" RMS {np.sqrt(np.nanmean(errors**2)):.2f}, lost {np.isnan(errors).sum()} of {errors.size}"
    )
    source = measured(Recording.from_arrays({WULPUS: lines[:60, None]}))
    found_mm = thickness_of(source, lines[60:, None], WULPUS.times_ns(0, len(lines) - 60))
    print(f"Their own motion, after training on 60: locked {np.isfinite(found_mm).mean():.0%}")


def main(real_path=None, minutes=20):
    if real_path:
        real(real_path)
    for protocol, trials in (("ankle-moment", 5), ("wrist-angle", 2)):
        for person in (4, 3, 2, 1, 0):
            source = trained(protocol, person, trials)
            data = report(
                f"{protocol}, person {person}", source, protocol, person=person, trials=trials
            )
    report("wrist-angle, shifted 3 mm", source, "wrist-angle", trials=2, shift_mm=3.0)
    report(f"wrist-angle, {minutes:g} min", source, "wrist-angle", trials=1, trial_s=60 * minutes)
    cost_s = seconds(source, *data)
    ratio = cost_s / seconds(Input(source.stream, EchoSettings()), *data)
    print(f"A frame takes {1e3 * cost_s / len(data[0]):.2f} ms, {ratio:.1f} times the segment fit.")
    print(f"The settings take {len(msgspec.json.encode(source.settings))} bytes.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
