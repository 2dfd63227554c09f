"""One step of a solid with memory, on cells and on bare points."""

import numpy as np
import pytest
import torch

import meec
from meec.laws.term_law import LONE
from meec.solve.coupled import System
from meec.solve.moments import Instant, closed, posed
from meec.solve.setting import Setting
from meec.spaces.choice import discretised
from tests.meec.cells.meshes import at, box
from tests.meec.curves.laws import known


def yielded(name, meshed, geometry, finite):
    """A system, the conditions of its third step, and the field of the second."""
    d = 2 if geometry else 3
    points, cells, rim = box("quad" if geometry else "hexahedron", 2, (2, 1, 1)[:d], (3, 2, 2)[:d])
    fixed = np.repeat(at(points, 0, 0)[:, None], d, axis=1)
    problem = meec.Problem(points, rim, fixed, 0 * points, cells=cells if meshed else None, geometry=geometry)
    system = System(
        Setting(problem, discretised([problem], None, "adaptive"), [LONE], rotating=[LONE] * finite),
        known(name).law,
    )
    memory = system.recalling.rest(system.space.radii)
    wave = torch.from_numpy(0.02 * points[:, :1] * np.sin(2 * points + points[:, ::-1]))
    for share in (0.5, 1.0):
        memory = closed(system, posed(system, Instant(0.0), memory.after(1.0, 1.0)), share * wave)
    return system, posed(system, Instant(0.0), memory.after(1.0, 1.0)), wave


@pytest.mark.parametrize(("name", "finite"), [("voce", False), ("voce", True), ("prony", True)])
@pytest.mark.parametrize("geometry", ["plane-stress", "plane-strain", "axisymmetric", None])
@pytest.mark.parametrize("meshed", [False, True])
def test_the_jacobian_is_the_slope_of_the_balance(meshed, geometry, name, finite):
    system, case, field = yielded(name, meshed, geometry, finite)
    field, step = 1.3 * field, 1e-8 * torch.from_numpy(np.random.default_rng(0).normal(size=field.shape))
    change = (system.under(case, field + step).balance - system.under(case, field - step).balance).ravel() / 2
    ours = system.under(case, field).jacobian().to_scipy() @ step.numpy().ravel()
    assert np.linalg.norm(ours - change.numpy()) < 1e-3 * np.linalg.norm(ours)


@pytest.mark.parametrize("geometry", ["plane-strain", None])
def test_the_forces_of_bare_points_that_have_slipped_turn_with_them(geometry):
    system, case, field = yielded("voce", False, geometry, True)
    points, turn = torch.from_numpy(system.space.points), torch.eye(field.shape[1], dtype=torch.float64)
    turn[:2, :2] = torch.tensor([[3.0, 4.0], [-4.0, 3.0]], dtype=torch.float64) / 5
    before, after = (system.under(case, x).balance for x in (field, (points + field) @ turn - points))
    assert case.memory.slips.any() and (after - before @ turn).norm() < 1e-8 * before.norm()
