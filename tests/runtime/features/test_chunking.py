from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.streams import Block, EchoSpec, StreamSpec
from runtime.features.fusion import FeatureStream
from runtime.features.matching import Match
from runtime.features.settings import EchoSettings, EmgSettings, Input, ScalarSettings
from runtime.recording.slices import time_slices

MS = 1_000_000
ECHO = EchoSpec(samples=200, sampling_hz=8e6, transducer_hz=2e6)
INPUTS = [
    Input(
        StreamSpec(name="emg", kind="emg", channels=2, rate_hz=1000),
        EmgSettings(mains_hz="50", mains_harmonics=3),
    ),
    Input(
        StreamSpec(name="amode", kind="amode", channels=1, rate_hz=13, echo=ECHO), EchoSettings()
    ),
    Input(StreamSpec(name="length", kind="scalar", channels=1, rate_hz=33), ScalarSettings()),
]


def whole_streams(duration_s=1.5):
    random = np.random.default_rng(0)
    blocks = []
    for spec in (source.stream for source in INPUTS):
        times_ns = spec.times_ns(0, int(duration_s * spec.rate_hz))
        data = random.normal(0, 50, (len(times_ns), *spec.sample_shape))
        blocks.append(Block(spec.name, data, times_ns, int(times_ns[-1])))
    return blocks


def moments(pushes):
    stream = FeatureStream(INPUTS, [Match(source.stream, 1.0, 0.0) for source in INPUTS])
    return [moment for blocks in pushes for moment in stream.push(blocks)]


def complete(found):
    return [(m.time_ns, m.features().tobytes()) for m in found if m.features() is not None]


def between(blocks, start_ns, end_ns):
    ranges = [(block, *block.times_ns.searchsorted([start_ns, end_ns])) for block in blocks]
    return [block.cut(first, stop) for block, first, stop in ranges if stop > first]


@given(st.lists(st.integers(0, 1500 * MS), max_size=60))
def test_any_cutting_gives_the_same_bits(cuts_ns):
    blocks = whole_streams()
    edges_ns = [0, *sorted(cuts_ns), 2000 * MS]
    found = complete(moments(between(blocks, *pair) for pair in pairwise(edges_ns)))
    assert len(found) == 27
    assert found == complete(moments([blocks]))


def test_one_sample_at_a_time_gives_the_same_bits():
    blocks = whole_streams()
    pushes = (taken for _, taken in time_slices(blocks, MS))
    assert complete(moments(pushes)) == complete(moments([blocks]))


def test_later_samples_change_no_earlier_decision():
    blocks = whole_streams()
    early = complete(moments([between(blocks, 0, 800 * MS)]))
    assert early == complete(moments([blocks]))[: len(early)]


def test_a_decision_holds_the_newest_frame_that_is_not_in_its_future():
    frames_ns = whole_streams()[1].times_ns
    for moment in moments([whole_streams()]):
        if moment.rows[0]:
            assert moment.rows[1].time_ns == frames_ns[frames_ns <= moment.time_ns][-1]


def test_the_next_stream_sets_the_pace_when_the_first_stops():
    emg, amode, length = whole_streams()
    late = [m for m in moments([[emg.cut(0, 500), amode, length]]) if m.time_ns > 700 * MS]
    assert [m.time_ns for m in late] == amode.times_ns[amode.times_ns > 700 * MS].tolist()
    assert all(moment.rows[0] is None for moment in late)


def test_no_window_reaches_across_a_long_gap_but_a_short_one_is_bridged():
    emg = whole_streams()[0]
    for gap, first_after_ms in ((100, 799), (3, 552)):
        found = moments([[emg.cut(0, 500)], [emg.cut(500 + gap, 1500)]])
        assert next(m.time_ns for m in found if m.time_ns > 500 * MS) == first_after_ms * MS
