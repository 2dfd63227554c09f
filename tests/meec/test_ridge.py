"""The ridge keeps a fit's steps finite, however steep the slopes of a trial law are."""

import numpy as np
import pytest

from meec.learn.least_squares import Trial


@pytest.mark.parametrize("size", [1.0, 1e8, 1e15])
def test_two_weights_with_one_effect_still_give_a_step(size):
    target = np.arange(1.0, 5.0)
    slopes = size * np.c_[target, target]
    trial = Trial({}, (), [], target, slopes, [], [], stake=1e-6)
    assert slopes @ trial.explaining(slopes, target) == pytest.approx(target)
