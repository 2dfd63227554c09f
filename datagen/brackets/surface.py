"""Read a closed triangle surface from an OBJ or STL file."""

from __future__ import annotations

import re

import numpy as np

STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
STL_HEADER = 84


def read_surface(content: bytes, suffix: str) -> tuple[np.ndarray, np.ndarray]:
    """Vertices (V, 3) and triangles (F, 3), with coincident vertices merged."""
    try:
        corners = _obj_corners(content) if suffix.lower() == ".obj" else _stl_corners(content)
    except (ValueError, IndexError) as error:
        raise ValueError(f"it is not a readable {suffix} file: {error}") from error
    if not len(corners):
        raise ValueError("it holds no triangles")
    if not np.isfinite(corners).all():
        raise ValueError("some of its coordinates are not finite")
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    faces = index.reshape(-1, 3)
    faces = faces[np.all(faces != np.roll(faces, 1, axis=1), axis=1)]
    _require_closed(vertices, faces)
    return vertices, faces


def _obj_corners(content: bytes) -> np.ndarray:
    vertices: list[list[float]] = []
    faces: list[tuple[int, int, int]] = []
    for line in content.splitlines():
        kind, *words = line.partition(b"#")[0].split() or [b""]
        if kind == b"v":
            vertices.append([float(words[0]), float(words[1]), float(words[2])])
        elif kind == b"f":
            numbers = [int(word.partition(b"/")[0]) for word in words]
            ring = [n - 1 if n > 0 else len(vertices) + n for n in numbers]
            faces.extend((ring[0], ring[k], ring[k + 1]) for k in range(1, len(ring) - 1))
    return np.array(vertices).reshape(-1, 3)[np.array(faces, dtype=int).reshape(-1, 3)]


def _stl_corners(content: bytes) -> np.ndarray:
    # A binary file may start with "solid" too, so only its length tells it from a text file.
    count = int.from_bytes(content[STL_HEADER - 4 : STL_HEADER], "little")
    if len(content) == STL_HEADER + count * STL_FACET.itemsize:
        return np.frombuffer(content, STL_FACET, offset=STL_HEADER)["corners"].astype(float)
    rows = re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content, re.IGNORECASE)
    return np.array(rows, dtype=float).reshape(-1, 3, 3)


def _require_closed(vertices: np.ndarray, faces: np.ndarray) -> None:
    ends = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    edges, counts = np.unique(ends[:, 0] * len(vertices) + ends[:, 1], return_counts=True)
    open_edges = edges[counts % 2 == 1]
    if len(open_edges):
        x, y, z = vertices[open_edges[0] // len(vertices)]
        raise ValueError(
            f"its surface is not closed: {len(open_edges)} edges border a hole, one near "
            f"({x:.1f}, {y:.1f}, {z:.1f})"
        )
