"""Cells converge at their order, do not lock, and keep interfaces sharp."""

import numpy as np
import pytest

import meec
from tests.meec.cells.meshes import at, box, error, hooke, mesh

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
CONDUCTION = meec.Formula(lambda u, gradient, params: (params["k"], None))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "wedge", "hexahedron"])
def test_a_smooth_field_converges_at_third_order(kind, order):
    errors, d = [], 2 if kind in ("triangle", "quad") else 3
    for count in (4, 8):
        points, cells, rim = box(kind, order, (1,) * d, (count,) * d)
        x, y = points.T[:2]
        truth, faces = np.cosh(x) * np.cos(y), at(points, 0, 0)
        loads = [meec.Convection(at(points, 1, 1), np.tan(1.0), 0.0)]
        problem = meec.Problem(points, rim, faces | at(points, 0, 1), truth, cells=cells, loads=loads)
        errors.append(error(meec.Harmonic().predict(problem), truth))
    assert np.log2(errors[0] / errors[1]) > 2.5


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "wedge", "hexahedron"])
@pytest.mark.parametrize("poisson", [0.3, 0.49999])
def test_a_thick_tube_under_pressure_does_not_lock(kind, order, poisson):
    """Lame's solution, in plane strain."""
    d = 2 if kind in ("triangle", "quad") else 3
    unit, cells, rim = box(kind, order, (1, 1, 0.3)[:d], (6, 16, 1)[:d])
    radius, angle = 1 + unit[:, 0], np.pi / 2 * unit[:, 1]
    outward = np.c_[np.cos(angle), np.sin(angle), 0 * angle][:, :d]
    points = radius[:, None] * outward + unit * [0, 0, 1][:d]
    rollers = np.c_[at(unit, 1, 1), at(unit, 1, 0), at(unit, -1, 0) | at(unit, -1, 1)][:, :d]
    problem = meec.Problem(
        points, rim, rollers, np.zeros(d), cells=cells, loads=[meec.Pressure(at(unit, 0, 0), 3.0)]
    )
    truth = (1 + poisson) * ((1 - 2 * poisson) * radius + 4 / radius)
    assert error(meec.Formula(hooke(1.0, poisson)).predict(problem), truth[:, None] * outward) < 0.01


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "wedge", "hexahedron"])
def test_one_layer_of_first_order_cells_bends_as_a_beam(kind):
    d = 2 if kind in ("triangle", "quad") else 3
    points, cells, rim = box(kind, 1, (100, 1, 1)[:d], (20, 1, 1)[:d])
    loads, geometry = [meec.Force(at(points, 0, 1), np.eye(d)[1])], "plane-stress" if d == 2 else None
    problem = meec.Problem(
        points, rim, at(points, 0, 0), np.zeros(d), cells=cells, loads=loads, geometry=geometry
    )
    solution = meec.Formula(hooke(4e6, 0.0)).solve(problem)
    assert float(solution.values[:, 1].max()) == pytest.approx(1, rel=0.005)
    np.testing.assert_allclose(solution.reactions.sum(dim=0), -np.eye(d)[1], atol=1e-6)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "hexahedron"])
def test_a_wall_of_two_layers_is_exact_on_both_sides_of_its_interface(kind, order):
    d = 2 if kind in ("triangle", "quad") else 3
    points, (cells,), rim = box(kind, order, (1,) * d, (4, 2, 2)[:d])
    x, inner = points[:, 0], points[cells].mean(axis=1)[:, 0] < 0.25
    conductivity = {"k": meec.PerCell(np.where(inner, 1e-3, 1.0))}
    problem = meec.Problem(points, rim, x == 0, 0.0, conductivity, flux=2.0 * at(points, 0, 1), cells=cells)
    solution = CONDUCTION.solve(problem)
    assert error(solution.values, 2e3 * np.minimum(x, 0.25) + 2 * np.maximum(x - 0.25, 0)) < 1e-9
    for flux in (solution.flux, solution.cell_flux):
        assert np.abs(flux.numpy() - 2 * np.eye(d)[0]).max() < 1e-6


def test_a_total_is_spread_evenly_however_the_cells_are_graded():
    points, cells, rim = mesh("triangle", 2, size=0.3, focus=(1, 0))
    loads = [meec.Force(at(points, 0, 1), 6.0)]
    problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, loads=loads, thickness=3.0)
    assert error(meec.Harmonic().predict(problem), 2 * points[:, 0]) < 1e-9
