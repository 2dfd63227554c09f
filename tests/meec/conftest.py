import warnings

import pytest

import meec
from datagen.generate import generate_sample


@pytest.fixture(autouse=True)
def quiet():
    """Most tests use coarse clouds and arbitrary laws. Those about warnings ask for them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", meec.MeecWarning)
        yield


@pytest.fixture(scope="session")
def darcy():
    sample = generate_sample("darcy", "train", 0)
    return meec.fit([sample.problem()], [sample.solution])
