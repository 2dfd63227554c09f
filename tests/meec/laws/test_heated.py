"""A solid that its own temperature field expands, against CalculiX, which conducts the heat too."""

from functools import cache

import numpy as np
import pytest
import skfem

import meec
from tests.meec.cells.calculix import needs_calculix
from tests.meec.cells.meshes import at, error
from tests.meec.exports import calculix
from tests.meec.laws.test_known import HEAT, SOLIDS

COLD, END = HEAT["reference"], 60.0  # by then the heat is about halfway along
SWELLING = {"orthotropic": 1e-5, "mooney-rivlin": 5e-4}


def solid(name):
    return meec.law(name, **SOLIDS[name], **HEAT | {"alpha": SWELLING[name]})


def conditions(points):
    """A slab between smooth walls and on a smooth floor, heated unevenly at one end and cold at the other."""
    x, y = points[:, :2].T
    ends = at(points, 0, 0) | at(points, 0, 1)
    return ends, COLD + (100 + 40 * np.cos(np.pi * y)) * (x == 0), np.c_[ends, y == 0]


@cache
def by_calculix(name, marching):
    """The cells' corners on one face, with their temperatures and displacements."""
    (points, cells, _), cards = calculix.block((8, 4, 1)), meec.export(solid(name), "abaqus")
    ends, warmth, walls = conditions(points)
    step = f"*HEAT TRANSFER, DIRECT\n{END / 60}, {END}" if marching else None
    warmth = calculix.solve(cards, points, cells, ends, warmth, initial=COLD, step=step)[0]
    fixed = np.c_[walls, np.ones(len(points), bool)]
    moved = calculix.solve(cards, points, cells, fixed, 0 * points, temperature=warmth, initial=COLD)[0]
    face = at(points, 2, 0) & (4 * points[:, :2] % 1 == 0).all(axis=1)
    return points[face, :2], warmth[face], moved[face, :2]


@needs_calculix
@pytest.mark.parametrize("marching", [False, True], ids=["steady", "in time"])
@pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
@pytest.mark.parametrize("name", SWELLING)
def test_calculix_agrees_on_a_slab_that_is_heated_at_one_end(name, cells, marching):
    places, temperatures, moved = by_calculix(name, marching)
    count = 4 if cells else 12
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 2 * count + 1), np.linspace(0, 1, count + 1))
    points = mesh.p.T.copy()
    ends, warmth, walls = conditions(points)
    problem = meec.Problem(
        points,
        ends | at(points, 1, 0) | at(points, 1, 1),
        {"T": ends, "u": walls},
        {"T": warmth, "u": 0 * points},
        cells=mesh.t.T.copy() if cells else None,
        geometry="plane-strain",
        **({"times": [0, END], "initial": {"T": COLD}} if marching else {}),
    )
    complex = (
        None if cells else meec.build_complex(points, problem.boundary)
    )  # which spares the check on cells
    found = solid(name).predict(problem, complex, tolerance=3e-3)
    same = np.linalg.norm(places[:, None] - points, axis=2).argmin(axis=1)
    ours = {field: (values[-1] if marching else values)[same] for field, values in found.items()}
    assert error(ours["T"] - COLD, temperatures - COLD) < 0.01 and error(ours["u"], moved) < 0.01
