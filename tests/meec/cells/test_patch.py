"""A linear field is exact on every kind of cell."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meec
from tests.meec.cells.meshes import KINDS, at, box, error, hooke, mesh

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
ORDERS = [(1, False), (2, False), (2, True)]


def warped(points):
    """Bends every cell, and leaves the sides of the unit box where they are."""
    return points + 0.08 * np.sin(np.pi * points) * np.cos(2 * np.roll(points, 1, axis=1))


@pytest.fixture(params=[(kind, *order) for kind in KINDS for order in ORDERS], ids=str)
def curved(request):
    kind, order, complete = request.param
    points, cells, rim = mesh(kind, order, complete=complete)
    assert len(cells) == 1 + (kind in ("mixed-2d", "pyramid", "mixed-3d")) or kind in ("quad", "hexahedron")
    return warped(points), cells, rim


@pytest.mark.parametrize("stretch", [1, 1e3, 1e-3])
def test_heat_under_fixed_values_and_under_a_flux(curved, stretch):
    points, cells, rim = curved
    points[:, 0] *= stretch
    truth = points @ [1 / stretch, 2, -1][: points.shape[1]]
    solution = meec.Harmonic().solve(meec.Problem(points, rim, rim, truth, cells=cells))
    assert solution.method == "cells" and error(solution.values, truth) < 1e-9
    loaded = meec.Problem(points, rim, at(points, 0, 0), 0.0, flux=3.0 * at(points, 0, 1), cells=cells)
    solution = meec.Harmonic().solve(loaded)
    assert error(solution.values, 3 * points[:, 0]) < 1e-8 and solution.error < 0.005
    assert np.abs(solution.flux.numpy() - 3 * np.eye(points.shape[1])[0]).max() < 1e-6
    assert float(solution.reactions.sum()) == pytest.approx(-3, rel=1e-8)


@pytest.mark.parametrize(("stretch", "poisson"), [(1, 0.3), (1e3, 0.3), (1, 0.4999)])
def test_a_solid_on_rollers_under_a_traction(curved, stretch, poisson):
    points, cells, rim = curved
    points[:, 0] *= stretch
    d = points.shape[1]
    rollers = np.stack([at(points, axis, 0) for axis in range(d)], axis=1)
    pull = [meec.Pressure(at(points, 0, 1), -5.0)]
    geometry = "plane-stress" if d == 2 else None
    problem = meec.Problem(points, rim, rollers, np.zeros(d), cells=cells, loads=pull, geometry=geometry)
    solution = meec.Formula(hooke(100.0, poisson)).solve(problem)
    assert error(solution.values, points * [1, -poisson, -poisson][:d] / 20) < 1e-8
    assert np.abs(solution.von_mises.numpy() - 5).max() < 1e-5


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.sampled_from([1, 2]), st.integers(0, 2**16))
def test_turning_mirroring_and_renumbering_change_nothing(kind, order, seed):
    points, cells, rim = mesh(kind, order, size=0.5, holes=((0.5, 0.5, 0.2),) * (kind in KINDS[:3]))
    rng, d = np.random.default_rng(seed), points.shape[1]
    turn, ranks = np.linalg.qr(rng.normal(size=(d, d)))[0], rng.permutation(len(points))
    held, load, model = at(points, 0, 0), at(points, 0, 1), meec.Formula(hooke(1.0, 0.3))

    def solve(points, cells, order, turn):
        loads = [meec.Force(load[order], np.ones(d) @ turn)]
        problem = meec.Problem(
            points[order] @ turn, rim[order], held[order], np.zeros(d), cells=cells, loads=loads
        )
        return model.solve(problem).values.numpy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("meec.models.trust.COARSE", 1.0)
        plain = solve(points, cells, slice(None), np.eye(d))
        moved = solve(points, [np.argsort(ranks)[block[::-1]] for block in cells], ranks, turn)
    assert error(moved, plain[ranks] @ turn) < 1e-8


def test_first_and_second_order_cells_join_and_collapsed_bricks_are_wedges():
    points, (wedges,), rim = box("wedge", 2, (2, 1, 1), (3, 2, 2))
    middles = np.setdiff1d(wedges[:6, 6:], wedges[6:])  # of the cells that lose their order
    kept = np.setdiff1d(np.arange(len(points)), middles)
    cells = [np.searchsorted(kept, block) for block in (wedges[:6, [0, 1, 2, 2, 3, 4, 5, 5]], wedges[6:])]
    points, rim = points[kept], rim[kept]
    problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, source=2.0, cells=cells)
    assert error(meec.Harmonic().predict(problem), points[:, 0] * (4 - points[:, 0])) < 1e-10


@pytest.mark.parametrize("fault", ["corners", "crossed", "twice", "folded"])
def test_cells_that_make_no_mesh_are_refused_or_fall_back_to_the_points(fault):
    points, (cells,), rim = box("quad", 2 if fault == "corners" else 1, (1, 1), (8, 8))
    if fault == "folded":
        cells = np.r_[cells[:, :3], cells[:, [0, 2, 3]]]
        points[np.flatnonzero(~rim)[20]] += 0.19
    cells = {
        "corners": cells[:, :4],
        "crossed": cells[:, [0, 2, 1, -1]],
        "twice": np.r_[cells, cells[:30]],
    }.get(fault, cells)
    problem = meec.Problem(points, rim, rim, points[:, 0], cells=cells)
    if fault == "corners":
        with pytest.warns(meec.AccuracyWarning, match="solved on its points and not on its cells"):
            solution = meec.Harmonic().solve(problem)
    else:
        with pytest.raises(ValueError, match=r"mesh cannot be used.*--method points"):
            meec.Harmonic().solve(problem)
        solution = meec.Harmonic().solve(replace(problem, method="points"))
    assert solution.method == "adaptive" and error(solution.values, points[:, 0]) < 1e-3
