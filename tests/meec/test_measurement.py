"""A tension test as a laboratory sees it: in part, with a total force, and not holding still."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial import cKDTree

import meec
from tests.meec.measured import fit, hooke_problem, strip

NOISE = 1e-5  # half a percent of the displacement's range


@cache
def tension(cells=True):
    return hooke_problem(strip(13, 7), cells)


def noisy(values, seed=0):
    return values + NOISE * np.random.default_rng(seed).normal(size=values.shape)


def camera(count):
    return np.random.default_rng(1).uniform([0, 0], [2, 1], (count, 2))


def assert_steel(model):
    assert not model.doubts
    for name, truth, most in (("E", 2e5, 2e3), ("nu", 0.3, 0.01)):
        value, error = model.constants[name]
        assert abs(value - truth) < 3.5 * error and error < most


@pytest.mark.parametrize("cells", [True, False])
def test_a_quadratic_is_read_exactly_between_the_nodes(cells):
    space, at = meec.Harmonic().bind(tension(cells)[0]).space, 0.3 + 0.4 * camera(50)
    nodal, wanted = (x[:, 0] * (x[:, 0] - 2 * x[:, 1]) for x in (space.points, at))
    np.testing.assert_allclose(space.probes(at) @ nodal, wanted, atol=2e-5)  # a linear reading errs 1e-3


@pytest.mark.parametrize("cells", [True, False])
def test_load_steps_with_their_forces_give_the_stiffness(cells):
    problem, field, (mask, total) = tension(cells)
    steps = {share: noisy(share * field(problem.points), seed) for seed, share in enumerate((0.5, 1.0))}
    model = fit(
        [replace(problem, values=values) for values in steps.values()],
        [meec.Measurement(values, reactions=[(mask, share * total)]) for share, values in steps.items()],
    )
    assert_steel(model)
    assert model.fitted[0].reactions[0] == pytest.approx((total / 2, total / 2), rel=0.01)


@pytest.mark.parametrize(("finite", "stated"), [(True, False), (False, False), (True, True)])
def test_rigid_motion_does_no_harm(finite, stated):
    problem, field, reaction = tension()
    points, values, (cos, sin) = problem.points, field(problem.points), (np.cos(0.03), np.sin(0.03))
    turned = (points + values) @ [[cos, sin], [-sin, cos]] - points
    values = noisy(turned if finite else values + points @ [[0, sin], [-sin, 0]]) + np.array([0.05, -0.02])
    problem = problem if stated else replace(problem, values=values)
    assert_steel(fit([problem], [meec.Measurement(values, reactions=[reaction])]))


def test_smoothed_cuts_and_a_failed_patch_do_no_harm():
    (problem, field, reaction), at = tension(), camera(1000)
    values = noisy(field(at))
    cuts = values[cKDTree(at).query(problem.points, 4)[1]].mean(axis=1)
    basis = np.polynomial.polynomial.polyvander2d(*problem.points.T, [3, 2])
    failed = np.linalg.norm(at - [1.4, 0.5], axis=1) < 0.12
    values[failed] = 0
    problem = replace(problem, values=basis @ np.linalg.lstsq(basis, cuts)[0])
    model = fit([problem], [meec.Measurement(values, at, [reaction])])
    assert_steel(model)
    assert model.fitted[0].outliers[failed].all() and model.outliers <= failed.sum() + 2


def test_two_components_on_one_face_of_a_solid_are_enough():
    problem, field, reaction = hooke_problem(strip(7, 4, 2))
    at = np.c_[camera(400), np.full(400, 0.4 - 1e-9)]
    model = fit([problem], [meec.Measurement(noisy(field(at)) * [1, 1, np.nan], at, [reaction])])
    assert model.constants["E"][0] == pytest.approx(2e5, rel=0.01)
    assert model.constants["nu"][0] == pytest.approx(0.3, abs=0.015)


def test_a_constant_that_the_test_does_not_determine_is_called_so():
    problem, _, (mask, _) = tension()
    rollers = (problem.points == 0) | (problem.points == [2, 1])
    problem = replace(problem, fixed=rollers, values=problem.points * [1e-3, 0])
    with pytest.warns(meec.AmbiguityWarning, match="cannot tell .*Poisson's ratio"):
        model = meec.fit([problem], [meec.Measurement(noisy(problem.values), reactions=[(mask, 220.0)])])
    assert "nu is not determined" in model.describe()


def test_a_bad_measurement_says_what_to_change():
    problem, field, (mask, total) = tension()
    values, at = field(problem.points), camera(30)
    for seen, message in (
        (meec.Measurement(values[1:]), "shaped like its problem's values"),
        (meec.Measurement(values, at), "a row for each position"),
        (meec.Measurement(values * np.nan), "no measured value"),
        (meec.Measurement(field(at), 1000 * at), "outside the part.*unit and origin"),
        (meec.Measurement(values, reactions=[(~problem.held, total)]), "marks no fixed entry"),
        (meec.Measurement(values, reactions=[(mask, [total, 0])]), "one finite total"),
    ):
        with pytest.raises(ValueError, match=message):
            meec.fit([problem], [seen])
