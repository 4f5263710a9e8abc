"""With two streams, losing one that the model can spare must not send the wearer back to rest."""

import pytest

from echolimb import Recording
from runtime.recording.excerpt import Excerpt
from tests.runtime.replay.benches import moved, replay, states


@pytest.fixture(scope="module")
def closing(gesture_recording):
    """Some rest and then a power grip, cued at 1.2 s."""
    whole = Recording.open(gesture_recording)
    span = next(span for span in whole.spans if span.label == "power")
    cue_s = (span.start_ns - whole.summary.start_ns) / 1e9
    return Excerpt(whole, cue_s - 1.2, cue_s + 1.8)


@pytest.mark.parametrize(
    "fault",
    [
        "lost,on=amode,for=0.2",
        "stale,on=amode",
        "stale,on=amode,for=0.4",
        "late,on=amode",
        "unplug,on=amode",
        "clock_jump,on=amode,size=-1",
        "stale,on=emg",
        "lost,on=emg",
    ],
)
def test_the_grip_goes_on_from_the_stream_that_is_left(gesture_model, closing, fault):
    summary = replay(gesture_model, f"{fault},at=2.4", recording=closing)
    assert "degraded" in states(summary)
    assert "holding" not in states(summary)
    assert moved(summary, 2.75, 3.0)
    assert summary.monitor.violations == []


def test_losing_both_stops_the_hand_within_three_frames_and_holds(gesture_model, closing):
    summary = replay(gesture_model, "stale,at=1.7", recording=closing)
    frame_s = 1 / next(spec.rate_hz for spec in closing.header.streams if spec.echo)
    assert moved(summary, 1.6, 1.7)
    assert not moved(summary, 1.7 + 3 * frame_s, 3)
    assert summary.events[-1].state == "holding"
    assert summary.events[-1].time_s < 1.85
