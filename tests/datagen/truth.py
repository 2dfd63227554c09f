"""How far the ground truth is from the solution on its mesh split once more."""

import numpy as np

from datagen.fem import curved_mesh, solve_conditions
from datagen.geometry import draw_holes
from datagen.meshing import mesh_square
from datagen.pdes import PDES


def truth_error(name, split, seed, h=0.07):
    rng = np.random.default_rng(seed)
    holes, conditions = draw_holes(rng, split == "ood"), PDES[name].draw(rng, split == "ood")
    points, cells = mesh_square(holes, h)
    mesh = curved_mesh(points, cells, holes)
    (a, b, c), (ab, bc, ac) = mesh.t, mesh.t2f + len(points)
    children = np.hstack([[a, ab, ac], [b, ab, bc], [c, ac, bc], [ab, bc, ac]]).T
    finer = solve_conditions(PDES[name], conditions, curved_mesh(mesh.doflocs.T, children, holes))
    finer = finer.take(range(len(points)), axis=int(PDES[name].times is not None))
    return np.linalg.norm(solve_conditions(PDES[name], conditions, mesh) - finer) / np.linalg.norm(finer)
