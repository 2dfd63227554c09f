"""Fill a closed surface with tetrahedra, keeping its cavities empty."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from datagen.brackets.refining import edge_lengths, refine
from datagen.brackets.tetrahedra import DELAUNAY, HXT, fill_shells
from datagen.meshing import MeshError, run_gmsh

CELL_SIZE = 1.6  # mm, the largest; it gives about as many tetrahedra as the official meshes have
COARSE_EDGE = 5.0  # mm; a surface with a longer edge was not made for finite elements, and is refined
TIMEOUT = 600.0  # seconds for one attempt
LARGEST_EXTENT = 400.0  # mm; a bracket is about 180 mm long
# Slivers that rounding has pushed through their neighbours vanish when close vertices are welded.
ATTEMPTS = ((0.0, HXT), (0.02, HXT), (0.1, HXT), (0.3, HXT), (0.0, DELAUNAY))  # welding distance in mm


def fill(vertices: np.ndarray, faces: np.ndarray, timeout: float = TIMEOUT) -> dict[str, np.ndarray]:
    """`points` (N, 3), `cells` (T, 4), and the CPU `seconds` of the attempt that succeeded."""
    extent = np.ptp(vertices, axis=0).max()
    if not LARGEST_EXTENT / 10 < extent < LARGEST_EXTENT:
        raise ValueError(f"it is {extent:.3g} long, where a bracket in millimetres is about 180")
    if edge_lengths(vertices, faces).max() > COARSE_EDGE:
        vertices, faces = refine(vertices, faces, 2 * CELL_SIZE)
    for distance, algorithm in ATTEMPTS:
        welded = _weld(vertices, faces, distance) if distance else faces
        shells = _shells(vertices, welded)
        try:
            mesh = run_gmsh(
                fill_shells,
                timeout=timeout,
                vertices=vertices,
                faces=welded,
                shells=shells,
                size=CELL_SIZE,
                algorithm=algorithm,
            )
        except MeshError as error:
            reason = str(error)
            continue
        if len(mesh["cells"]):
            return mesh
        reason = "gmsh made no tetrahedra."
    raise ValueError(f"it cannot be meshed: {reason}")


def _groups(size: int, pairs: np.ndarray) -> np.ndarray:
    graph = sparse.coo_matrix((np.ones(len(pairs), dtype=bool), pairs.T), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1]


def _shells(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each face's connected shell, the outermost being 0."""
    shells = _groups(len(vertices), np.concatenate([faces[:, :2], faces[:, 1:]]))[faces[:, 0]]
    corners = vertices[faces]
    outer = shells == shells[np.argmin(corners[..., 0].min(axis=1))]
    if np.any(np.ptp(corners[outer], axis=(0, 1)) < np.ptp(vertices[faces.ravel()], axis=0)):
        raise ValueError("it holds several separate bodies")
    return np.where(outer, 0, shells + 1)


def _weld(vertices: np.ndarray, faces: np.ndarray, distance: float) -> np.ndarray:
    """Merge vertices closer than `distance`; drop the faces that collapse or fold onto each other."""
    group = _groups(len(vertices), KDTree(vertices).query_pairs(distance, output_type="ndarray"))
    faces = np.unique(group, return_index=True)[1][group][faces]
    faces = faces[np.all(faces != np.roll(faces, 1, axis=1), axis=1)]
    _, twin, counts = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True, return_counts=True)
    return faces[counts[twin.ravel()] == 1]
