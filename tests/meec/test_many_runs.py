"""A search reads only some of many runs, and only its best laws once the noise is revised. Nothing may get lost."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.cells.meshes import at, box

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
TRUTH = meec.Formula(lambda u, gradient, params: (52.0, None), capacity=3.0)
PASSED_OVER = 4  # of nine runs, the one that an even choice of eight leaves out


def wall(hot, side=6, inner=0.3, **more):
    points, cells, rim = box("quad", 2, (1, 1), (side, side))
    ends = at(points, 0, 0) | at(points, 0, 1)
    return meec.Problem(points + np.array([inner, 0]), rim, ends, hot * points[:, 0], cells=cells, **more)


def as_rings(problems):
    return [np.asarray(TRUTH.predict(replace(each, geometry="axisymmetric"))) for each in problems]


def test_a_reaction_in_one_run_alone_gives_the_law_its_size():
    problems = [wall(1.0 + k) for k in range(9)]
    solutions = [TRUTH.predict(each) for each in problems]
    reaction = at(problems[0].points, 0, 1), 52.0 * (1 + PASSED_OVER)
    solutions[PASSED_OVER] = meec.Measurement(solutions[PASSED_OVER], reactions=[reaction])
    assert meec.fit(problems, solutions).constants["k"][0] == pytest.approx(52, rel=1e-3)


def test_one_run_in_time_among_steady_ones_gives_the_capacity():
    problems = [wall(1.0 + k, source=100.0) for k in range(9)]
    problems[PASSED_OVER] = replace(problems[PASSED_OVER], times=np.linspace(0, 0.02, 6), initial=0.0)
    constants = meec.fit(problems, [TRUTH.predict(each) for each in problems], steps=10).constants
    assert (constants["k"][0], constants["c"][0]) == pytest.approx((52, 3), rel=0.01)


def test_axisymmetry_that_is_left_out_of_many_runs_is_named():
    problems = [wall(1.0 + k, source=100.0 * k) for k in range(9)]
    with pytest.warns(meec.MeecWarning, match="axisymmetry"):
        meec.fit(problems, as_rings(problems))


def test_axisymmetry_is_named_after_the_noise_is_revised():
    problems = [wall(0.0, 12, 0.02, source=300.0), wall(1.0, 12, 1.0, source=30.0), wall(1.0, 12, 0.2)]
    solutions, rng = as_rings(problems), np.random.default_rng(0)
    solutions = [each + 0.005 * each.std() * rng.normal(size=len(each)) for each in solutions]
    for each in solutions:
        each[[60, 100]] += 0.05 * each.std()
    with pytest.warns(meec.MeecWarning, match=r"by [1-9]\S+ beyond the noise, but with axisymmetry"):
        meec.fit(problems, solutions)


def test_a_left_out_source_is_weighed_against_the_stated_problem_after_the_noise_is_revised():
    problem = wall(1.0, 12)
    problem = replace(problem, loads=[meec.Flux(at(problem.points, 1, 1), 26.0)])
    field = np.asarray(TRUTH.predict(replace(problem, source=156.0)))
    field += 0.002 * field.std() * np.random.default_rng(0).normal(size=len(field))
    field[[60, 100]] += 0.05 * field.std()
    with pytest.warns(meec.MeecWarning, match=r"by [1-9]\S+ beyond the noise, but with a uniform source"):
        meec.fit([problem], [field])


def test_a_run_that_differs_only_in_its_reaction_is_searched():
    sizes = [1 + 0.12 * (k == PASSED_OVER) for k in range(9)]
    problems = [wall(1.0, 3, 0.0, params={"a": a}) for a in sizes]
    hot = at(problems[0].points, 0, 1)
    solutions = [meec.Measurement(problems[0].points[:, 0], reactions=[(hot, 2 * a)]) for a in sizes]
    solution = meec.fit(problems, solutions).solve(problems[PASSED_OVER]).in_numpy()
    assert solution.reactions[hot].sum() == pytest.approx(2.24, rel=1e-3)


def test_the_runs_that_are_passed_over_lose_their_rigid_motion_too(monkeypatch):
    monkeypatch.setattr("meec.learn.inference.SEARCHED", 3)
    points, cells, rim = box("quad", 2, (1, 1), (4, 4))
    given = {
        "cells": cells,
        "geometry": "plane-strain",
        "loads": [meec.Force(at(points, 0, 1), [1e-4, 3e-5])],
    }
    problem = meec.Problem(points, rim, at(points, 0, 0), 0 * points, **given)
    field, rng = meec.law("elastic", E=5, nu=0.25).predict(problem), np.random.default_rng(0)
    shifted = [field + [3e-4, 1e-4] + 1e-3 * field.std() * rng.normal(size=field.shape) for _ in range(8)]
    model = meec.fit([problem] * 8, [*map(meec.Measurement, shifted)], steps=0)
    assert model.constants["E"][0] == pytest.approx(5, rel=0.01) and model.misfit < 0.01
