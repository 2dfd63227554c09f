import warnings
from functools import cache

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from datagen.geometry import scatter_holes
from tests.meec.clouds import error, meshed

ONE_SOLUTION = {  # percent, ID and OOD
    "advection-diffusion": (0.12, 0.20),
    "nonlinear-advection-diffusion": (0.12, 0.20),
    "darcy": (0.50, 0.55),
    "nonlinear-darcy": (0.50, 0.70),
    "elasticity": (0.45, 0.50),
}


@cache
def complex_of(split, index):
    """All five problems share their geometries."""
    sample = generate_sample("darcy", split, index)
    return meec.build_complex(sample.points, sample.boundary)


@pytest.mark.slow
@pytest.mark.parametrize("pde", ONE_SOLUTION)
def test_one_solution_meets_the_target(pde):
    train = generate_sample(pde, "train", 0)
    model = meec.fit([train.problem()], [train.solution])
    for split, target in zip(("id", "ood"), ONE_SOLUTION[pde], strict=True):
        samples = [generate_sample(pde, split, index) for index in range(4)]
        errors = [
            error(model.predict(s.problem(), complex_of(split, k)), s.solution) for k, s in enumerate(samples)
        ]
        assert 100 * np.mean(errors) < target


@pytest.mark.slow
def test_a_law_from_eight_solutions_seldom_warns_in_distribution():
    """Nonlinear Darcy reads the most inputs, and its ranges vary most between samples."""
    train = [generate_sample("nonlinear-darcy", "train", index) for index in range(8)]
    model = meec.fit([s.problem() for s in train], [s.solution for s in train])
    tests = [generate_sample("nonlinear-darcy", "id", index) for index in range(20)]
    assert sum(bool(model.solve(sample.problem()).warnings) for sample in tests) < 2


@pytest.mark.slow
def test_many_solutions_all_count():
    """The ninth and later examples do not choose the terms, unless they show one that the others lack."""
    points, boundary = meshed(15)
    law = meec.Formula(lambda u, g, p: (p["k"], None))
    conductivities = [1.0] * 10
    conductivities[2] = 3.0
    problems = [meec.Problem(points, boundary, boundary, 0.0, {"k": k}, 1.0) for k in conductivities]
    model = meec.fit(problems, [law.predict(problem) for problem in problems])
    assert model.misfit < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("count", [60, pytest.param(500, marks=pytest.mark.long)])
def test_no_geometry_fails_or_errs_much_without_a_warning(darcy, count):
    errors, warned = [], []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        points, boundary = meshed(29, scatter_holes(rng, 1 + seed % 3))
        x, y = points.T
        truth, alpha = np.sin(2 * x + 0.3) * np.cos(2 * y), np.exp(0.5 * (x - 0.5))
        source = alpha * (8 * truth - np.cos(2 * x + 0.3) * np.cos(2 * y))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = darcy.predict(meec.Problem(points, boundary, boundary, truth, {"alpha": alpha}, source))
        errors.append(error(found, truth))
        warned.append(bool(caught))
    errors, warned = np.array(errors), np.array(warned)
    assert warned.mean() < 0.05
    assert errors[~warned].max() < 10 * np.median(errors) < 0.01
