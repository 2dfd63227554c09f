import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

import meec
from meec.solve import factors
from tests.meec.clouds import error, grid, jittered

POINTS, BOUNDARY = jittered(21)
X, Y = POINTS.T
WARM = meec.Problem(POINTS, BOUNDARY, BOUNDARY, 300 + 100 * X * Y)


def learned(law, problem):
    return meec.fit([problem], [meec.Formula(law).predict(problem)])


def test_leaving_the_trained_range_is_named_and_marked():
    model = learned(lambda u, g, p: (u / 100 - 2, None), WARM)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not model.solve(WARM).outside.any()
    with pytest.warns(
        meec.ExtrapolationWarning, match="the field spans 300 to 500 here, and 300 to 400 in training"
    ):
        solution = model.solve(replace(WARM, values=300 + 200 * X * Y))
    np.testing.assert_array_equal(solution.outside, solution.values > 415.001)
    curve = next(curve for curve in model.curves() if curve.input == "the field")
    np.testing.assert_allclose(curve.y / curve.y[0], curve.x / 100 - 2, rtol=1e-3)


def test_a_linear_law_has_no_range_of_the_field():
    model = learned(lambda u, g, p: (2.0, None), WARM)
    assert not model.solve(replace(WARM, values=1e4 * X * Y)).warnings


def test_a_parameter_that_never_varied_is_watched():
    model = learned(lambda u, g, p: (p["k"], None), replace(WARM, params={"k": 50.0}, source=1e4))
    assert model.constants["k"][0] == pytest.approx(50, rel=1e-4)
    with pytest.warns(meec.ExtrapolationWarning, match="parameter k spans 80 to 80"):
        model.predict(replace(WARM, params={"k": 80.0}, source=1e4))


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["source", "parameter"])
def test_data_that_no_local_law_explains_is_warned_of(missing):
    whole = replace(WARM, params={"k": np.exp(np.sin(7 * X) * np.cos(5 * Y))}, source=1500 * np.sin(7 * Y))
    solution = meec.Formula(lambda u, g, p: (p["k"], None)).predict(whole)
    with pytest.warns(meec.MisfitWarning, match="missing parameter, source"):
        meec.fit(
            [replace(whole, source=None) if missing == "source" else replace(whole, params={})], [solution]
        )


def test_a_field_finer_than_the_cloud_is_warned_of():
    points, boundary = grid(15)
    with pytest.warns(meec.AccuracyWarning, match="more points"):
        meec.Harmonic().predict(meec.Problem(points, boundary, boundary, np.sin(30 * points.sum(axis=1))))


def test_a_problem_without_a_solution_raises():
    bounded = meec.Formula(lambda u, g, p: ((1 + (g * g).sum(dim=1)) ** -0.5, None))  # a flux below one
    with pytest.raises(meec.SolveError, match="did not converge"):
        bounded.predict(replace(WARM, values=0.0, source=50.0))


def test_picard_takes_over_where_newton_cannot_step(monkeypatch):
    model = meec.Formula(lambda u, g, p: (torch.exp(u / 100 - 3), None))
    expected, linearise, calls = model.predict(WARM), factors.linearise, []

    def singular_at_first(state):
        calls.append(state.error)
        if len(calls) == 1:
            raise meec.SolveError("singular")
        return linearise(state)

    monkeypatch.setattr(factors, "linearise", singular_at_first)
    assert error(model.predict(WARM), expected) < 1e-10
    assert calls[1] < calls[0] / 10


def test_strong_advection_stays_bounded():
    problem = meec.Problem(POINTS, BOUNDARY, BOUNDARY, 1.0 * (X == 0), {"v": [1.0, 0.3]})
    u = meec.Formula(lambda u, g, p: (0.002, -u[:, None] * p["v"])).predict(problem)
    assert u.min() > -0.2 and u.max() < 1.2
