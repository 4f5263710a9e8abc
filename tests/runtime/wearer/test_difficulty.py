import pytest

from tests.runtime.wearer.plain_decoders import held_out_accuracy, held_out_error, session, transfer

BOTH = ("emg", "amode")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("difficulty") / "session.mcap"


@pytest.fixture(scope="module")
def gestures(path):
    return session(path, "default", 0)


def test_a_worse_decoder_scores_worse_and_a_good_one_is_not_perfect(gestures):
    both, emg, two_electrodes, crossings, amode, one_line = (
        held_out_accuracy(gestures, names)
        for names in (BOTH, ["emg"], ["emg_two"], ["emg_crossings"], ["amode"], ["amode_one"])
    )
    assert 0.92 < both < 0.99
    assert both > emg > two_electrodes + 0.05 > crossings + 0.1
    assert both > amode > one_line + 0.05


def test_a_model_carries_over_to_another_session_but_not_a_shift_or_another_person(gestures, path):
    def score(**options):
        return transfer(gestures, session(path, "default", 1, trials=1, **options), BOTH)

    assert score() > 0.9
    assert score(shift_mm=10) < 0.8
    assert score(person=1) < 0.8


def test_semg_misses_the_angle_that_ultrasound_sees_and_adds_to_it_on_torque(path):
    tracking = session(path, "default-continuous", 0)

    def error(target, *names):
        return held_out_error(tracking, names, target)

    assert error("angle", "emg") > 2 * error("angle", "amode")
    assert error("torque", *BOTH) < 0.9 * error("torque", "amode")
