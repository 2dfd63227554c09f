"""A rubber sheet with a hole, pulled far, as image correlation exports it. Millimetres and newtons."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
from skfem import Basis, ElementTriP2, ElementVector, LinearForm

from datagen.examples import shapes
from datagen.fem import triangle_mesh
from datagen.meshing import run_gmsh
from datagen.stretching import stretched
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

C10, C01 = 0.4, 0.1  # Mooney-Rivlin's, in MPa. The rubber keeps its volume.
LENGTH, WIDTH, THICKNESS = 40.0, 30.0, 2.0
HOLE = [20.0, 15.0, 6.0]
PULLS = 10.0, 28.0  # of the grip at xmax
NOISE = 0.03


def stress(deformation: np.ndarray) -> np.ndarray:
    """P of F, each (2, 2, ...), in plane stress: the sheet thins as its area grows."""
    (a, b), (c, d) = deformation
    area, square, cofactor = a * d - b * c, (deformation**2).sum(axis=(0, 1)), np.array([[d, -c], [-b, a]])
    return (
        2 * (C10 + C01 / area**2) * deformation + 2 * (C01 * area - (C10 + C01 * square) / area**3) * cofactor
    )


@cache
def _mesh(spacing: float) -> dict[str, np.ndarray]:
    outline = [[0, 0], [LENGTH, 0], [LENGTH, WIDTH], [0, WIDTH]]
    return run_gmsh(shapes.plate, outline=outline, holes=[HOLE], spacing=spacing)


def write_sheet(path: Path) -> None:
    mesh = _mesh(3.0)
    write_contents(path, Contents(path.name, mesh["points"], blocks=(Block("triangle", mesh["cells"]),)))


def write_frame(step: int, path: Path) -> None:
    """The displacement at scattered points, with the load cell's reading in a column."""
    mesh = _mesh(1.5)
    scaled = triangle_mesh(mesh["points"] / LENGTH, mesh["cells"])
    basis = Basis(scaled, ElementVector(ElementTriP2()), intorder=2)
    x = basis.doflocs[0]
    grip = (x > 1 - 1e-9) & (np.arange(len(x)) % 2 == 0)
    u = grip * PULLS[step] / LENGTH
    moved = LENGTH * stretched(stress, basis, np.flatnonzero(np.minimum(x, 1 - x) < 1e-9), u)
    flux = stress(np.eye(2)[:, :, None, None] + basis.interpolate(u).grad)
    forces = LinearForm(lambda v, _: np.einsum("ij...,ij...", flux, v.grad)).assemble(basis)
    seen = moved + np.random.default_rng(step).normal(0, NOISE, moved.shape)
    rows = np.c_[LENGTH * scaled.p.T, seen, np.full(len(seen), forces[grip].sum() * LENGTH * THICKNESS)]
    np.savetxt(path, rows, "%.7g", ",", header="x [mm],y [mm],u [mm],v [mm],force", comments="")
