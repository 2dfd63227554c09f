from dataclasses import replace

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from tests.meec.cells.meshes import mesh
from tests.meec.clouds import error, rich_problem, rotation
from tests.meec.models import arbitrary

EVERY = pytest.mark.parametrize(
    ("name", "d", "rank"),
    [(name, d, rank) for name in ("meec-tensor", "meec-net") for d in (2, 3) for rank in (0, 1)]
    + [("power_law", 2, 1)],
)


def transformed(problem, turn, shift, order):
    def move(array):
        return (array if array.ndim == 1 else array @ turn.T if array.ndim == 2 else turn @ array @ turn.T)[
            order
        ]

    params = {name: move(array) for name, array in reversed(problem.params.items())}
    masks = problem.boundary[order], problem.fixed[order]
    loads = move(problem.source), move(problem.flux)
    return meec.Problem(move(problem.points) + shift, *masks, move(problem.values), params, *loads), move


@EVERY
def test_rotating_shifting_and_renumbering_do_the_same_to_the_answer(name, d, rank):
    problem = rich_problem(d, rank)
    model = arbitrary(name, problem)
    order = np.random.default_rng(1).permutation(len(problem.points))
    other, move = transformed(problem, rotation(d), 37.0, order)
    u = model.predict(problem)
    assert error(u, meec.Harmonic(model.method).predict(problem)) > 1e-3, "the law must matter"
    assert error(model.predict(other), move(u)) < 1e-6


@EVERY
def test_what_the_loads_bring_the_fixed_points_take(name, d, rank):
    problem = rich_problem(d, rank)
    model = arbitrary(name, problem)
    complex = meec.build_complex(problem.points, problem.boundary, method=model.method)
    reactions = model.solve(problem, complex).reactions.numpy()
    free = problem.boundary & ~problem.fixed
    supplied = complex.volumes.numpy() @ problem.source + complex.surface_of(free).numpy() @ problem.flux
    assert not reactions[~problem.fixed].any()
    assert np.abs(reactions.sum(axis=0) + supplied).max() < 1e-10 * np.abs(reactions).sum()


def test_ties_in_a_mesh_do_not_spoil_the_invariance(darcy):
    problem = replace(generate_sample("darcy", "ood", 1).problem(), flux=0.0)
    other, move = transformed(problem, rotation(2), -5.0, np.arange(len(problem.points))[::-1])
    assert error(darcy.predict(other), move(darcy.predict(problem))) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("pde", ["nonlinear-advection-diffusion", "nonlinear-darcy"])
def test_units_offsets_and_names_do_not_change_what_is_learned(pde):
    def converted(problem):
        params = {f"\u00e9 {name[::-1]}": 1e-6 * array for name, array in problem.params.items()}
        source = None if problem.source is None else 3e7 * problem.source
        points, values = 1e3 * problem.points + 4e4, 80 * problem.values + 293.15
        return replace(problem, points=points, values=values, params=params, source=source, volume=None)

    train, test = generate_sample(pde, "train", 0), generate_sample(pde, "ood", 0).problem()
    plain = meec.fit([train.problem()], [train.solution]).predict(test)
    other = meec.fit([converted(train.problem())], [80 * train.solution + 293.15]).predict(converted(test))
    assert error((other - 293.15) / 80, plain) < 1e-5


def test_a_solid_on_bare_points_needs_no_volume_for_its_reactions():
    points, _, rim = mesh("tetra", 1, size=0.2)
    ends, pulled = np.isin(points[:, 0], (0, 1)), points[:, 0] == 1
    problem = meec.Problem(points, rim, ends, np.outer(pulled, [1e-3, 0, 0]))
    reactions = meec.law("elastic", E=1000.0, nu=0.0).solve(problem).reactions.numpy()
    assert reactions[pulled, 0].sum() == pytest.approx(1.0, rel=0.01)
