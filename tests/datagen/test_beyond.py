"""The ground truth of the problems beyond the paper, against exact solutions and CalculiX."""

import numpy as np
import pytest
import skfem

from datagen.fem import curved_mesh, solve_conditions
from datagen.marching import marched
from datagen.meshing import mesh_square
from datagen.pdes import PDES, hyperelasticity, reaction_diffusion, transient_heat
from tests.meec.cells import calculix


@pytest.fixture(scope="module")
def basis():
    return skfem.Basis(skfem.MeshTri().refined(4), skfem.ElementTriP2())


def test_a_march_is_of_second_order_and_meets_logistic_growth(basis):
    law, times = (reaction_diffusion.potential, reaction_diffusion.reaction), (0.0, 0.5, 1.0)
    exact = 1 / (1 + 9 * np.exp(-reaction_diffusion.GROWTH))
    coarse, fine = (
        np.abs(marched(*law, times, basis, np.zeros(0, int), np.full(basis.N, 0.1), steps)[-1] - exact).max()
        for steps in (8, 16)
    )
    assert fine < 1e-4 and coarse / fine == pytest.approx(4, rel=0.1)


def test_nonlinear_heat_meets_an_exact_solution(basis):
    """1 + u = (c - (x - 1/2)^2 / 6 k) / (t + t0) solves it, with c falling as (t + t0)^(2/3): Barenblatt's."""
    k, x = transient_heat.DIFFUSIVITY, basis.doflocs[0]

    def exact(t):
        return 3 * (t + 10) ** (-1 / 3) - (x - 0.5) ** 2 / (6 * k * (t + 10)) - 1

    step = 1e-3  # so short that the ends, which are held, do not reach the middle
    found = marched(transient_heat.potential, np.zeros_like, (0, step), basis, np.zeros(0, int), exact(0))
    middle = np.flatnonzero(np.abs(x[: found.shape[1]] - 0.5) < 0.2)
    assert (found[1] - found[0])[middle] == pytest.approx((exact(step) - exact(0))[middle], rel=0.01)


@calculix.needs_calculix
def test_the_rubber_agrees_with_calculix():
    mesh = curved_mesh(*mesh_square([], 0.3), [])
    conditions = PDES["hyperelasticity"].draw(np.random.default_rng(0), False, angle=25.0)
    ours, places = solve_conditions(PDES["hyperelasticity"], conditions, mesh), mesh.doflocs
    cells = np.r_[mesh.t, mesh.t2f + len(ours)].T
    a, b, c = places.T[cells[:, :3]].transpose(1, 0, 2)
    clockwise = np.linalg.det(np.stack([b - a, c - a], axis=1)) < 0
    cells[clockwise] = cells[clockwise][:, [0, 2, 1, 5, 4, 3]]
    card = [(hyperelasticity.C10, hyperelasticity.C01, 2 / hyperelasticity.BULK)] * len(cells)
    held = np.repeat(conditions.fixed(places)[:, None], 2, axis=1)
    theirs = calculix.solve(
        places.T,
        [cells],
        card,
        held,
        conditions.values(places).T,
        geometry="plane-strain",
        rubber="MOONEY-RIVLIN",
    )[0]
    assert np.linalg.norm(theirs[: len(ours)] - ours) < 2e-3 * np.linalg.norm(ours)
