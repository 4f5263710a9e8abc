import numpy as np
import pytest

from runtime.learning.examples import Examples, folds_along_sweep


@pytest.mark.parametrize("swings", [2, 3, 4, 6, 9])
def test_each_fold_of_a_sweep_learns_from_the_angles_that_it_is_scored_on(swings):
    time_s = np.arange(900) * 0.05
    angle = -np.cos(2 * np.pi * swings * np.arange(900) / 900)
    zeros = np.zeros(900, int)
    examples = Examples(angle[:, None], zeros - 1, angle[:, None], zeros, zeros, time_s, zeros)
    folds = folds_along_sweep(examples)
    assert len(folds) == 3
    for learnt, held in folds:
        assert np.abs(angle[held][:, None] - angle[learnt]).min(axis=1).max() < 0.1
