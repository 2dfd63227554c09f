"""The doubt in a specimen's section, as a measurement states it."""

import numpy as np
import pytest

import meec


@pytest.mark.parametrize("error", [-0.01, 1.0, 2, np.nan, np.inf, "2%", None, [0.1]])
def test_a_load_error_is_a_share(error):
    with pytest.raises(ValueError, match="load_error is"):
        meec.Measurement(np.zeros(3), load_error=error)
