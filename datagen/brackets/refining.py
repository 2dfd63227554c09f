"""Divide a surface's triangles, since CAD programs export a flat side as a few huge ones."""

from __future__ import annotations

import numpy as np

MOST_FACES = 1_000_000


def edge_lengths(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(F, 3), from each corner to the next."""
    return np.linalg.norm(vertices[faces] - vertices[np.roll(faces, -1, axis=1)], axis=2)


def refine(vertices: np.ndarray, faces: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The same surface, still closed, with no edge above `longest`."""
    while (long := edge_lengths(vertices, faces) > longest).any():
        if len(faces) > MOST_FACES:
            raise ValueError(f"its surface would need more than {MOST_FACES:,} triangles")
        marked = np.unique(_keys(faces)[long])
        first_new = len(vertices)
        vertices = np.vstack([vertices, (vertices[marked >> 32] + vertices[marked & 0xFFFFFFFF]) / 2])
        for _ in range(3):  # each face is cut through its marked edges, the longest first
            keys = _keys(faces)
            lengths = edge_lengths(vertices, faces) * np.isin(keys, marked)
            cut = np.flatnonzero(lengths.any(axis=1))
            side = lengths[cut].argmax(axis=1)
            a, b, c = (faces[cut, (side + k) % 3] for k in range(3))
            middle = first_new + np.searchsorted(marked, keys[cut, side])
            halves = [np.column_stack([a, middle, c]), np.column_stack([middle, b, c])]
            faces = np.vstack([np.delete(faces, cut, axis=0), *halves])
    return vertices, faces


def _keys(faces: np.ndarray) -> np.ndarray:
    """(F, 3) a number for each edge, the same from both its sides."""
    following = np.roll(faces, -1, axis=1)
    return np.minimum(faces, following).astype(np.int64) << 32 | np.maximum(faces, following)
