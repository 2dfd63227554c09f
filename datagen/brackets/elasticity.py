"""Linear elasticity on a tetrahedral mesh of a bracket: P1 elements, bolts held, each load on the lug."""

from __future__ import annotations

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse import csgraph
from skfem.models.elasticity import lame_parameters

from datagen.brackets import multigrid
from datagen.brackets.bores import label_faces
from datagen.brackets.bracket import Bracket
from datagen.brackets.challenge import BOLT, FREE, INSIDE, LOADS, LUG, POISSON, YOUNG


def simulate(points: np.ndarray, cells: np.ndarray) -> Bracket:
    """Solve all four loads on the mesh with nodes (N, 3) and tetrahedra (T, 4)."""
    points, cells = _banded(points, cells)
    faces = outer_faces(points, cells)
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a) / 2
    areas = np.linalg.norm(normals, axis=1)
    face_labels = label_faces((a + b + c) / 3, normals / areas[:, None])
    labels = np.full(len(points), INSIDE, dtype=np.int8)
    for label in (FREE, LUG, BOLT):
        labels[faces[face_labels == label]] = label
    _require_held(points, cells, labels)

    lug, bore = labels == LUG, face_labels == LUG
    shares = np.bincount(faces[bore].ravel(), np.repeat(areas[bore] / 3, 3), len(points))[lug]
    forces = np.zeros((len(points), 3, len(LOADS)))
    for k, load in enumerate(LOADS.values()):
        forces[lug, :, k] = shares[:, None] * load.traction(points[lug], shares)

    free = labels != BOLT
    solved = multigrid.solve(
        stiffness(points, cells, free), forces[free].reshape(-1, len(LOADS)), _rigid_motions(points[free])
    )
    displacements = np.zeros((len(LOADS), len(points), 3), dtype=np.float32)
    displacements[:, free] = solved.T.reshape(len(LOADS), -1, 3)
    return Bracket(points, labels, displacements, faces.astype(np.int32))


def stiffness(points: np.ndarray, cells: np.ndarray, free: np.ndarray) -> sparse.bsr_matrix:
    """The matrix of  lambda div u div v + 2 mu eps(u) : eps(v)  among the free nodes, in 3 x 3 blocks.

    A P1 gradient is constant in a cell, so the form is a sum of products of three sparse derivatives.
    That is many times faster than integrating it for each of the 144 pairs of shape functions.
    """
    mesh = skfem.MeshTet(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))
    basis = skfem.Basis(mesh, skfem.ElementTetP1(), quadrature=(np.full((3, 1), 0.25), np.array([1 / 6])))
    slopes = np.concatenate([shape[0].grad for shape in basis.basis], axis=-1) * np.sqrt(basis.dx)
    pattern = (basis.element_dofs.T.ravel(), 4 * np.arange(len(cells) + 1))
    gradient = sparse.bsr_matrix(
        (slopes.transpose(1, 2, 0).reshape(-1, 1, 3), *pattern), shape=(len(cells), 3 * len(points))
    ).tocsr()[:, np.repeat(free, 3)]
    matrix = (gradient.T.tocsr() @ gradient).tobsr((3, 3))
    products, (lam, mu) = matrix.data, lame_parameters(YOUNG, POISSON)
    traces = np.einsum("kii->k", products)[:, None, None]
    matrix.data = lam * products + mu * (products.transpose(0, 2, 1) + traces * np.eye(3))
    matrix.sort_indices()
    return matrix


def outer_faces(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The triangles (F, 3) that belong to one cell only, wound so that their normals point out."""
    cells = np.sort(cells, axis=1).astype(np.int64)
    sides = cells[:, [[0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 3, 1], [1, 2, 3, 0]]].reshape(-1, 4)
    sides = sides[np.lexsort((sides[:, 2], sides[:, 0] * len(points) + sides[:, 1]))]
    shared = np.all(sides[1:, :3] == sides[:-1, :3], axis=1)
    sides = sides[~(np.append(shared, False) | np.append(False, shared))]
    a, b, c, apex = points[sides.T]
    inward = np.sum(np.cross(b - a, c - a) * (apex - a), axis=1) > 0
    return np.where(inward[:, None], sides[:, [0, 2, 1]], sides[:, :3])


def _adjacency(size: int, cells: np.ndarray) -> sparse.csr_matrix:
    starts = 4 * np.arange(len(cells) + 1)
    incidence = sparse.csr_matrix((np.ones(cells.size, bool), cells.ravel(), starts), (len(cells), size))
    return incidence.T.tocsr() @ incidence


def _banded(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Renumber so that neighbours lie close in memory."""
    order = csgraph.reverse_cuthill_mckee(_adjacency(len(points), cells), symmetric_mode=True)
    cells = np.argsort(order)[cells]
    return points[order], cells[np.argsort(cells.min(axis=1), kind="stable")]


def _require_held(points: np.ndarray, cells: np.ndarray, labels: np.ndarray) -> None:
    _, part = csgraph.connected_components(_adjacency(len(points), cells), directed=False)
    loose = ~np.isin(part, part[labels == BOLT])
    if loose.any():
        x, y, z = points[loose].mean(axis=0)
        raise ValueError(f"a part of it around ({x:.1f}, {y:.1f}, {z:.1f}) is held by no bolt")


def _rigid_motions(points: np.ndarray) -> np.ndarray:
    arms = points - points.mean(axis=0)
    motions = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
    return np.stack(motions + [np.cross(axis, arms) for axis in np.eye(3)], axis=-1).reshape(-1, 6)
