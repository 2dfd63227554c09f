"""A tensile test of an aluminium bar with a hole, as image correlation exports it. Millimetres and newtons."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.spatial.transform import Rotation
from skfem import Basis, ElementTriP2, ElementVector, FacetBasis, LinearForm, MeshTri, condense, solve
from skfem.models.elasticity import linear_elasticity

from datagen.examples import shapes
from datagen.meshing import run_gmsh

YOUNG, POISSON = 70_000.0, 0.33
WIDTH, THICKNESS, FORCE = 20.0, 2.0, 2400.0
GRIPS, WINDOW = (-20.0, 80.0), (0.0, 60.0)  # along x
OUTLINE = [[GRIPS[0], 0], [GRIPS[1], 0], [GRIPS[1], WIDTH], [GRIPS[0], WIDTH]]
HOLE, GLARE = (30.0, 10.0, 4.0), (48.0, 13.0, 2.5)  # x, y and radius
TURN, SHIFT = 0.3, (0.12, -0.05)  # the rigid motion: degrees, and millimetres
HEADER = "X [mm],Y [mm],U [mm],V [mm],sigma"  # as VIC names them


@cache
def displacement() -> Callable[[np.ndarray], np.ndarray]:
    """(N, 2) at any points of the bar under FORCE, by finite elements of second order."""
    made = run_gmsh(shapes.plate, outline=OUTLINE, holes=[list(HOLE)], spacing=0.8)
    mesh, element = MeshTri(made["points"].T.copy(), made["cells"].T.copy()), ElementVector(ElementTriP2())
    basis = Basis(mesh, element)
    end = FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[0] > GRIPS[1] - 1e-9))
    load = LinearForm(lambda v, _: FORCE / WIDTH / THICKNESS * v[0]).assemble(end)
    lame = YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 + 2 * POISSON)  # in plane stress
    stiffness = linear_elasticity(*lame).assemble(basis)
    solution = solve(*condense(stiffness, load, D=basis.get_dofs(lambda x: x[0] < GRIPS[0] + 1e-9)))
    fine = mesh.refined()  # its nodes are the element's, in the same order
    triangles = Triangulation(fine.p[0], fine.p[1], fine.t.T)
    parts = [LinearTriInterpolator(triangles, own) for own in solution.reshape(-1, 2).T]
    return lambda points: np.column_stack([part(*points.T).filled(np.nan) for part in parts])


def frame(step: float = 0.5, noise: float = 3e-4, load: float = 1.0, seed: int = 0) -> np.ndarray:
    """Rows of HEADER, `step` apart. Points fail in the hole, under a patch of glare, and near the window's edges."""
    rng = np.random.default_rng(seed)
    axes = np.arange(WINDOW[0], WINDOW[1] + step / 2, step), np.linspace(0, WIDTH, round(WIDTH / step) + 1)
    points = np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)
    x, y = points.T
    turn = Rotation.from_euler("z", TURN * load, degrees=True).as_matrix()[:2, :2]
    moved = (points + load * displacement()(points.clip([-np.inf, 1e-9], [np.inf, WIDTH - 1e-9]))) @ turn.T
    values = moved - points + SHIFT + rng.normal(0, noise, points.shape)
    wild = rng.random(len(points)) < 0.01
    values[wild] += rng.normal(0, 30 * noise, (wild.sum(), 2))

    failed = np.isnan(values).any(axis=1) | (np.hypot(x - GLARE[0], y - GLARE[1]) < GLARE[2])
    failed |= np.hypot(x - HOLE[0], y - HOLE[1]) < HOLE[2]
    failed |= np.minimum(y, WIDTH - y) < step * rng.uniform(-2, 1.3, len(points))
    rows = np.column_stack([points, np.where(failed[:, None], 0, values), np.where(failed, -1, 0.01)])
    return np.asarray(rows[np.minimum(x - WINDOW[0], WINDOW[1] - x) >= step * rng.uniform(0, 3, len(points))])


def write_export(path: Path, rows: np.ndarray | None = None) -> None:
    np.savetxt(path, frame() if rows is None else rows, "%.7g", ",", header=HEADER, comments="")
