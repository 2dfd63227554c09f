"""Steel parts in three dimensions, in millimetres and megapascals."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from skfem import Basis, ElementHex2, ElementVector, FacetBasis, LinearForm, MeshHex, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from datagen.examples import shapes
from datagen.meshing import run_gmsh
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

YOUNG, POISSON = 210_000.0, 0.3
TRACTION = (100.0, 0.0, 0.0)
LUG = [[0, 0], [60, 5], [60, 25], [0, 30]]


def write_block(path: Path) -> None:
    """A block that is clamped at xmin and loaded at xmax, solved with second-order cells."""
    sides, counts = np.array([30.0, 20.0, 20.0]), np.array([6, 4, 4])
    mesh = MeshHex.init_tensor(*(np.linspace(0, side, n + 1) for side, n in zip(sides, counts, strict=True)))
    element = ElementVector(ElementHex2())
    basis = Basis(mesh, element, intorder=4)
    end = FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[0] == sides[0]))
    load = LinearForm(lambda v, _: sum(t * v[axis] for axis, t in enumerate(TRACTION))).assemble(end)
    stiffness = linear_elasticity(*lame_parameters(YOUNG, POISSON)).assemble(basis)
    solution = solve(*condense(stiffness, load, D=basis.get_dofs(lambda x: x[0] == 0)))

    points = basis.doflocs[:, ::3].T  # components alternate
    grid = np.zeros(2 * counts + 1, int)
    grid[*np.rint(points / sides * 2 * counts).astype(int).T] = np.arange(len(points))
    low, high = slice(None, -1), slice(1, None)
    corners = [
        grid[x, y, z].ravel()
        for z in (low, high)
        for x, y in ((low, low), (high, low), (high, high), (low, high))
    ]
    blocks = (Block("hexahedron", np.column_stack(corners)),)
    write_contents(
        path, Contents(path.name, points, {"displacement": solution.reshape(-1, 3)}, blocks=blocks)
    )


def write_lug(path: Path) -> None:
    """A shape with no mesh."""
    run_gmsh(shapes.solid, outline=LUG, holes=[[42, 15, 5]], thickness=12, path=str(path))
