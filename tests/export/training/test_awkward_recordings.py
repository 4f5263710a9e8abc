import numpy as np
import pytest

import echolimb
from echolimb import Decoder, InputError, Recording
from export.training.train import train
from tests.export.training import made_up
from tests.runtime.learning.ring import LABELS, RATE_HZ, gestures, sweep

MUSCLES = np.array(["emg_flexor", "emg_extensor", "emg_ulnar", "emg_radial"])


def few(seed=0, **options):
    return gestures(seed, **{"channels": 4, "hold_s": 0.6, **options})


def test_named_channels_are_matched_in_any_order(tmp_path, cli):
    source = few()
    labels = np.repeat(LABELS * 2, int(0.6 * RATE_HZ))

    def imported(name, order):
        table = np.column_stack([source.read("emg")[1][:, order], labels])
        heading = ",".join([*MUSCLES[order], "label"])
        np.savetxt(tmp_path / "t.csv", table, "%s", ",", header=heading, comments="")
        cli.ok("import", tmp_path / "t.csv", "--rate", RATE_HZ, "-o", tmp_path / name)
        return Recording.open(tmp_path / name)

    first, shuffled = imported("a.mcap", [0, 1, 2, 3]), imported("b.mcap", [2, 0, 3, 1])
    decoder = Decoder(train([first]).model)
    assert echolimb.evaluate(decoder, shuffled) == echolimb.evaluate(decoder, first)
    (match,) = decoder.stream(shuffled.streams.values()).matches
    assert match.lead_off(0b0001) == 0b0100  # the ulnar electrode, in either order


def test_pooled_recordings_may_spell_a_label_differently():
    second = few(1, labels=("REST", "Open", *LABELS[2:]))
    assert train([few(), second]).model.card.labels == LABELS


def test_a_copy_of_a_recording_is_held_out_with_its_original():
    assert train([few(trials=1), few(trials=1)]).cross_validation is None
    assert train([few(), few()]).cross_validation.folds == 2


def test_trials_and_labels_that_the_score_leaves_out_are_named():
    recordings = [few(labels=LABELS[:3]), few(1, trials=1, labels=LABELS[:4])]
    (warning,) = train(recordings).cross_validation.warnings
    assert "learnt: 2:0. So the score says nothing of pinch." in warning


def test_targets_are_learnt_whichever_recording_has_them():
    card = train([few(), sweep(seconds=3)]).model.card
    assert (card.labels, [target.name for target in card.targets]) == (LABELS, ["angle"])


def test_a_recording_that_would_teach_nothing_is_refused():
    recordings = [made_up.curves(names=["angle"]), made_up.curves(seed=1, names=["torque"])]
    with pytest.raises(InputError, match="no whole window with angle"):
        train(recordings, made_up.recipe("regressor: {type: ridge}"))


def test_a_dead_channel_is_named_and_an_empty_one_refused():
    assert train([few(change=lambda emg: emg * [1, 1, 0, 1])]).faulty_channels == (
        "'emg' channel 3: flat",
    )
    with pytest.raises(InputError, match="no numbers for channel 3 of 'emg'"):
        train([few(change=lambda emg: emg * [1, 1, np.nan, 1])])


def test_a_signal_that_is_dead_at_first_counts_against_the_model():
    def late(emg):
        emg[: len(emg) // 2] = 0
        return emg

    result = echolimb.evaluate(Decoder(train([few()]).model), few(1, change=late))
    assert result.undecided > 0.3 * result.decisions
