"""Models and problems go to other processes by pickle."""

import pickle

import numpy as np
import pytest

import meec
from tests.meec.clouds import rich_problem
from tests.meec.models import arbitrary


def warming(u, gradient, params):
    return 1 + 0.1 * u**2, None


@pytest.mark.parametrize("name", ["meec-tensor", "meec-net", "power_law", "harmonic", "formula"])
def test_a_model_that_has_been_used_and_its_copy_predict_alike(name):
    problem = rich_problem(2, 0)
    known = {"harmonic": meec.Harmonic(), "formula": meec.Formula(warming)}
    model = known.get(name) or arbitrary(name, problem)
    expected = model.predict(problem)
    model.describe()
    copy, posed = pickle.loads(pickle.dumps((model, problem)))
    assert np.array_equal(copy.predict(posed), expected) and copy.describe() == model.describe()


def test_a_fitted_law_keeps_its_constants_and_its_solution_travels_too(darcy):
    copy = pickle.loads(pickle.dumps(darcy))
    assert copy.describe() == darcy.describe() and copy.ranges == darcy.ranges
    solution = meec.Harmonic().solve(rich_problem(2, 0))
    assert pickle.loads(pickle.dumps(solution)).values.equal(solution.values)
