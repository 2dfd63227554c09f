import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass

import meec
from datagen.exact import elastic, exact_model
from datagen.generate import generate_sample
from tests.meec.clouds import error, graded, grid, jittered, meshed, triangles

CLOUDS = {"gmsh": meshed, "graded": graded, "jittered": jittered, "grid": grid}


def poisson(points, boundary, flux):
    """With `flux`, the sides y = 0 and y = 1 carry one."""
    x, y = points[:, 0], points[:, 1]
    truth = np.sin(2 * x + 0.5) * np.cos(3 * y - 1)
    outward = -3 * np.sin(2 * x + 0.5) * np.sin(3 * y - 1) * np.sign(y - 0.5)
    fixed = boundary & (np.abs(x - 0.5) > 0.5 - 1e-9) if flux else boundary
    return meec.Problem(points, boundary, fixed, truth, source=13 * truth, flux=outward), truth


def rate(cases, model):
    counts = [len(truth) ** (1 / problem.dimension) for problem, truth in cases]
    errors = [error(model.predict(problem), truth) for problem, truth in cases]
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


@pytest.mark.parametrize("flux", [False, True])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_poisson_converges_at_second_order(cloud, flux):
    assert rate([poisson(*CLOUDS[cloud](n), flux) for n in (17, 33, 65)], meec.Harmonic()) > 1.75


def test_the_published_complex_converges_at_second_order():
    assert rate([poisson(*meshed(n), False) for n in (17, 33, 65)], meec.Harmonic("schur")) > 1.7


@pytest.mark.slow
def test_poisson_converges_in_3d():
    cases = []
    for n in (7, 11, 17):
        points, boundary = jittered(n, 3)
        truth = np.sin(points @ [2.0, 1.0, -2.0] + 0.3)
        cases.append((meec.Problem(points, boundary, boundary, truth, source=9 * truth), truth))
    assert rate(cases, meec.Harmonic()) > 1.7


def test_a_flux_on_a_curved_boundary_converges():
    cases = []
    for n in (21, 41, 81):
        points, boundary = meshed(n, [(0.45, 0.55, 0.25)])
        x, y = (points - [0.45, 0.55]).T
        truth, hole = np.sin(3 * x + 2 * y + 1), np.hypot(x, y) < 0.26
        outward = -np.cos(3 * x + 2 * y + 1) * (3 * x + 2 * y) / 0.25
        cases.append(
            (meec.Problem(points, boundary, boundary & ~hole, truth, source=13 * truth, flux=outward), truth)
        )
    assert rate(cases, meec.Harmonic()) > 1.75


def test_a_bar_under_tension_on_rollers_is_exact():
    points, boundary = jittered(13)
    mu, lam = 1.0, 1.5
    truth = points * [lam + 2 * mu, -lam] / (4 * mu * (lam + mu))
    pulled = np.outer(points[:, 0] == 1, [1.0, 0.0])
    problem = meec.Problem(points, boundary, points == 0, np.where(points == 0, 0, np.nan), flux=pulled)
    solution = meec.Formula(elastic(mu, lam)).solve(problem)
    assert error(solution.values.numpy(), truth) < 2e-3
    np.testing.assert_allclose(solution.flux.mean(dim=0), [[1, 0], [0, 0]], atol=2e-3)


def test_the_chevron_mesh_defeats_finite_elements_but_not_the_complex():
    n = 41
    points, boundary = grid(n)
    column = np.rint(points[:, 0] * (n - 1))
    points[:, 1] += column % 2 * 4 / (n - 1) * np.sin(np.pi * points[:, 1])
    truth = np.sin(np.pi * points).prod(axis=1)
    basis = skfem.Basis(skfem.MeshTri(points.T.copy(), triangles(n).T.copy()), skfem.ElementTriP1())
    load = mass.assemble(basis) @ (2 * np.pi**2 * truth)
    elements = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=np.flatnonzero(boundary)))
    found = meec.Harmonic().predict(
        meec.Problem(points, boundary, boundary, 0.0, source=2 * np.pi**2 * truth)
    )
    assert error(found, truth) < min(0.005, error(elements, truth) / 5)


@pytest.mark.slow
@pytest.mark.parametrize("pde", ["nonlinear-advection-diffusion", "darcy", "elasticity"])
def test_a_law_learned_on_a_coarse_cloud_improves_on_finer_ones(pde):
    train = generate_sample(pde, "train", 0)
    model = meec.fit([train.problem()], [train.solution])
    coarse, fine = (generate_sample(pde, "ood", 0, h=h) for h in (0.07, 0.035))
    assert error(model.predict(fine.problem()), fine.solution) < 0.7 * error(
        model.predict(coarse.problem()), coarse.solution
    )
    assert error(exact_model(pde).predict(fine.problem()), fine.solution) < 1e-3
