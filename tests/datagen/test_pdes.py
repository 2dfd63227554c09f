import numpy as np
import pytest
import sympy

from datagen.fem import curved_mesh, solve_conditions
from datagen.generate import generate_sample
from datagen.geometry import Hole, draw_holes
from datagen.meshing import mesh_square
from datagen.pdes import PDES, Conditions
from tests.datagen.truth import truth_error

x, y = sympy.symbols("x y")
U = sympy.sin(2 * x + y) * sympy.exp(x * y) / 2 + 1
ALPHA = 1 + x * y + sympy.cos(3 * y) / 2
V = sympy.Matrix([sympy.cos(y), x - y])
HOLES = [Hole(0.4, 0.55, 0.2)]


def grad(u):
    return sympy.Matrix([u.diff(x), u.diff(y)])


def div(flux):
    return flux[0].diff(x) + flux[1].diff(y)


def elastic_force(u):
    strain = (u.jacobian([x, y]) + u.jacobian([x, y]).T) / 2
    stress = (strain + 0.3 / (1 - 2 * 0.3) * strain.trace() * sympy.eye(2)) / (1 + 0.3)
    return sympy.Matrix([-div(stress[0, :]), -div(stress[1, :])])


DISPLACEMENT = sympy.Matrix([U, sympy.cos(x - 2 * y) * x])
# name: solution, parameters, and the source by the strong form as the paper prints it
MANUFACTURED = {
    "advection-diffusion": (U, {"v": V}, -0.2 * div(grad(U)) + V.dot(grad(U))),
    "nonlinear-advection-diffusion": (U, {"v": V}, -0.2 * div(grad(U)) + (1 + U) * V.dot(grad(U))),
    "darcy": (U, {"alpha": ALPHA}, -div(ALPHA * grad(U))),
    "nonlinear-darcy": (U, {"alpha": ALPHA}, -div((ALPHA + U) * grad(U))),
    "elasticity": (DISPLACEMENT, {}, elastic_force(DISPLACEMENT)),
}


def case(name):
    reason = "yielding magnifies a mesh's error beyond these bounds; test_plasticity.py asserts convergence"
    misses = pytest.mark.xfail(name == "plasticity", reason=reason, raises=AssertionError, strict=True)
    return pytest.param(name, marks=misses)


def numeric(expression):
    function = sympy.lambdify([x, y], list(expression) if expression.is_Matrix else expression)
    return lambda points: np.array(function(*points))


@pytest.mark.parametrize("name", MANUFACTURED)
def test_the_solver_converges_to_a_manufactured_solution_at_third_order(name):
    solution, params, source = MANUFACTURED[name]
    fields = {key: numeric(value) for key, value in params.items()}
    conditions = Conditions(numeric(solution), params=fields, source=numeric(source))
    errors, counts = [], []
    for h in (0.24, 0.08):
        points, cells = mesh_square(HOLES, h)
        found = solve_conditions(PDES[name], conditions, curved_mesh(points, cells, HOLES))
        errors.append(np.sqrt(np.mean((found - numeric(solution)(points.T).T) ** 2)))
        counts.append(len(points))
    assert errors[1] < 1e-5
    assert np.log(errors[0] / errors[1]) / np.log(np.sqrt(counts[1] / counts[0])) > 2.8


@pytest.mark.parametrize("name", MANUFACTURED)
def test_the_truth_agrees_with_a_twice_finer_one(name):
    assert truth_error(name, "ood", 0) < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", [case(name) for name in PDES if name not in MANUFACTURED])
def test_beyond_the_paper_it_does_so_from_a_coarse_mesh(name):
    assert truth_error(name, "ood", 0, h=0.14) < 2e-3


@pytest.mark.parametrize("name", [case(name) for name in PDES])
def test_plain_finite_elements_approach_the_truth(name):
    samples = [generate_sample(name, "id", 1, h=h) for h in (0.12, 0.06)]
    coarse, fine = (
        np.linalg.norm(PDES[name].solve(s) - s.solution) / np.linalg.norm(s.solution) for s in samples
    )
    assert fine < 0.02
    assert fine < coarse / 2


def test_conditions_are_the_papers():
    transport = generate_sample("advection-diffusion", "ood", 2, h=0.15)
    outer = (np.abs(transport.points - 0.5) > 0.5 - 1e-9).any(axis=1)
    assert np.array_equal(transport.fixed, transport.boundary)
    assert set(transport.solution[outer]) == {0.0}
    assert set(transport.solution[transport.boundary & ~outer]) == {1.0}

    elastic = generate_sample("elasticity", "id", 0, h=0.15, angle=90)
    left, right = elastic.points[:, 0] < 1e-9, elastic.points[:, 0] > 1 - 1e-9
    assert np.array_equal(elastic.fixed, left | right)
    assert not elastic.solution[left].any()
    assert np.allclose(elastic.solution[right], [0, 0.1])


@pytest.mark.parametrize("name", ["advection-diffusion", "elasticity"])
def test_id_angles_wrap_through_zero_and_leave_out_the_ood_range(name):
    rng = np.random.default_rng(0)
    inside, outside = ([PDES[name].draw(rng, ood).info["angle"] for _ in range(600)] for ood in (False, True))
    counts = np.histogram(inside, [0, 110, 220, 270, 360])[0]
    assert counts[2] == 0
    assert counts[[0, 1, 3]].min() > 130
    assert 220 <= min(outside) < max(outside) < 270


@pytest.mark.parametrize(("ood", "deviation"), [(False, 0.5), (True, 0.7)])
def test_log_permeability_has_the_stated_spread(ood, deviation):
    rng = np.random.default_rng(0)
    logs = [np.log(PDES["darcy"].draw(rng, ood).params["alpha"](rng.random((2, 50)))) for _ in range(200)]
    assert np.std(logs) == pytest.approx(deviation, rel=0.05)
    assert abs(np.mean(logs)) < 0.05


def test_drawn_holes_keep_their_ranges():
    rng = np.random.default_rng(0)
    for (hole,) in (draw_holes(rng, False) for _ in range(100)):
        assert (hole.x + hole.y, hole.radius) == pytest.approx((1, 0.15))
    layouts = [np.array(draw_holes(rng, True)) for _ in range(300)]
    assert {len(layout) for layout in layouts} == {1, 2}
    for layout in layouts:
        centres, radii = layout[:, :2], layout[:, 2]
        assert ((radii >= 0.08) & (radii <= 0.2)).all()
        assert (np.abs(centres - 0.5) + radii[:, None] <= 0.43 + 1e-12).all()
        assert len(layout) == 1 or np.linalg.norm(centres[0] - centres[1]) >= radii.sum() + 0.07
