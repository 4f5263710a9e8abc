"""Cases worked by hand. A letter is a decision: r rest, p power, k key, and . unsure."""

import msgspec
import pytest

from runtime.assessment.decisions import Decision
from runtime.assessment.measures import score_control
from runtime.assessment.motion import score_motions
from runtime.recording.contents import Span

MS = 1_000_000
NAMES = {"r": "rest", "p": "power", "k": "key", ".": None}


def decisions(raw, processed=None, step_ms=100, window_ms=0):
    return [
        Decision(n * step_ms * MS, (n * step_ms - window_ms) * MS, NAMES[a], NAMES[b])
        for n, (a, b) in enumerate(zip(raw, processed or raw, strict=True))
    ]


def cues(*labels, length_ms=5000):
    return [Span(n * length_ms * MS, (n + 1) * length_ms * MS, x) for n, x in enumerate(labels)]


def test_the_motion_tests_four_scores():
    # Onset at 0.3 s; first right at 0.6 s; tenth at 1.7 s; 42 right of the last 44.
    first = "rrrrkk" + "pppkk" + "p" * 39
    # Onset at 0.1 s; first right at 0.2 s; tenth at 1.1 s; 24 right of the last 48.
    second = "rr" + "k" * 24 + "r" * 24
    never = "r" * 41 + "p" * 9
    scores = score_motions(
        decisions(first + second + never + "r" * 50),
        cues("power", "key", "power", "rest"),
        "rest",
        is_raw=True,
    )
    assert scores.cues == 3
    assert scores.completion_rate == pytest.approx(2 / 3)
    assert scores.selection_s == pytest.approx((0.3 + 0.1) / 2)
    assert scores.completion_s == pytest.approx((1.4 + 1.0) / 2)
    assert scores.real_time_accuracy == pytest.approx((42 / 44 + 24 / 48) / 2)


@pytest.mark.parametrize(("right", "rate"), [(18, 0), (20, 1)])
def test_deciding_twice_as_often_completes_no_sooner(right, rate):
    found = decisions("rr" + "p" * right + "rr", step_ms=50)
    assert score_motions(found, cues("power"), "rest", is_raw=True).completion_rate == rate


def test_frames_that_come_a_little_early_or_late_all_count():
    times_ms = [100 * n + 8 * (-1) ** n for n in range(10)]
    found = [Decision(at * MS, at * MS, "power", None) for at in times_ms]
    assert score_motions(found, cues("power"), "rest", is_raw=True).completion_rate == 1


def test_a_long_cue_has_only_five_seconds():
    found = decisions("r" * 45 + "p" * 55)
    scores = score_motions(found, cues("power", length_ms=10_000), "rest", is_raw=True)
    assert (scores.completion_rate, scores.selection_s) == (0, None)


def test_processed_decisions_are_timed_from_the_raw_onset():
    found = decisions("rr" + "p" * 14, "rrrr" + "p" * 12)
    assert score_motions(found, cues("power"), "rest", is_raw=False).selection_s == 0.3


def test_the_measures_of_control():
    raw = "rrrkkrrrrprrrrrrrrrr" + "rrkppppppkpppppppppp"
    new = "rrr.k.rrr.rrrrrrrrrr" + "rr...pppp..ppppppppp"
    scores = score_control(decisions(raw, new), cues("rest", "power", length_ms=2000), "rest")
    assert msgspec.structs.astuple(scores.raw) == pytest.approx((0.5, 3 / 20, 8 * 15, 200, 1, 1))
    assert msgspec.structs.astuple(scores.processed) == pytest.approx((0.1, 0.05, 75, 400, 1, 1))
    assert (scores.wrong_movement_cut, scores.added_delay_ms) == pytest.approx((5, 200))


def test_a_window_that_began_in_the_cue_before_is_not_wrong_movement():
    found = decisions("p" * 12 + "r" * 8, window_ms=200)
    scores = score_control(found, cues("power", "rest", length_ms=1000), "rest")
    assert (scores.raw.wrong_movement_s, scores.wrong_movement_cut) == (0, None)


def test_with_no_decisions_nothing_is_completed_and_nothing_else_is_claimed():
    scores = score_control([], cues("rest", "power"), "rest")
    assert msgspec.structs.astuple(scores.processed) == (0, None, None, None, 0, 0)
