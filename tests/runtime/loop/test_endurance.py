import json
import os
import subprocess
import sys

import pytest

import echolimb
from tests.runtime.loop import endurance
from tests.runtime.replay.benches import semg

WARM_UP_HOURS = 3
# What the other five may add: small objects, bytes of heap, resident bytes.
MOST_GROWTH = (150, 30_000, 3 << 20)
RECIPE = """
emg:
  {features: [mav], window_ms: 200, step_ms: 200, mains_hz: none, filter_order: 2, low_pass_hz: 0}
classifier: {type: gaussians}
"""


def is_flat(before, after):
    return all(new - old < most for old, new, most in zip(before, after, MOST_GROWTH, strict=True))


@pytest.mark.campaign
@pytest.mark.skipif(not hasattr(endurance.LIBC, "mallinfo2"), reason="needs glibc 2.33")
def test_eight_simulated_hours_show_no_memory_growth(tmp_path, pytestconfig):
    model, recipe = tmp_path / "light.onnx", tmp_path / "light.yaml"
    recipe.write_text(RECIPE)
    echolimb.train(semg(seed=1, trials=4), model, recipe=recipe)
    # Freed blocks in malloc's per-thread caches count as in use, and take many hours to fill them.
    environment = os.environ | {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    words = [sys.executable, "-m", endurance.__name__, model, tmp_path]
    child = subprocess.run(
        words, cwd=pytestconfig.rootpath, env=environment, stdout=subprocess.PIPE, check=True
    )
    found = json.loads(child.stdout)
    assert found["duration_s"] == pytest.approx(endurance.HOURS * 3600, abs=1)
    assert found["moving_s"] > endurance.HOURS * 200
    assert found["dropped_steps"] == 0
    # The most, since resident memory wanders by a few megabytes.
    warm = [max(column) for column in zip(*found["hourly"][:WARM_UP_HOURS], strict=True)]
    last = found["hourly"][-1]
    assert is_flat(warm, last)
    assert [is_flat(last, leaking) for leaking in found["with_leaks"]] == [False, False]
