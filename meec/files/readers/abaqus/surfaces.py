"""The faces that a line of an Abaqus *SURFACE names."""

from __future__ import annotations

import re

import numpy as np

from meec.files.contents import Block
from meec.files.readers.assemble import Cells
from meec.files.readers.pieces import Piece, first_alike
from meec.files.shapes import node_weights

_FACES = {  # the corners of S1, S2, ..., each in order round the face
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 013 123 023",
    "pyramid": "0123 014 124 234 034",
    "wedge": "012 345 0143 1254 2035",
    "hexahedron": "0123 4567 0154 1265 2376 3047",
}
_SHELL = re.compile(r"D?S\d|STRI|M3D|SFM|R3D")


def side_faces(piece: Piece, types: list[str], chosen: np.ndarray, side: str, name: str) -> list[np.ndarray]:
    """Of the elements that `chosen` (C,) marks. With no side, those of their faces that are free."""
    found, every = [], []
    for cells, kind, own in zip(piece.cells, types, piece.by_block(chosen), strict=True):
        shell = _SHELL.match(kind)
        if cells.dimension < 2 or (shell and side in ("", "SPOS", "SNEG")):
            found.append(cells.nodes[own])
        elif not side:
            every += [(cells.nodes[:, places], own) for places in _places(cells, piece.points)]
        elif own.any():
            sides = {f"{'E' if shell else 'S'}{n}": p for n, p in enumerate(_places(cells, piece.points), 1)}
            if side not in sides:
                raise ValueError(f"its *SURFACE {name} uses {side}, and a {kind} has {', '.join(sides)}.")
            found.append(cells.nodes[own][:, sides[side]])
    for width in {nodes.shape[1] for nodes, _ in every}:
        nodes = np.concatenate([faces for faces, _ in every if faces.shape[1] == width])
        own = np.concatenate([mask for faces, mask in every if faces.shape[1] == width])
        first = first_alike(np.sort(nodes, axis=1))
        found.append(nodes[own & (np.bincount(first)[first] == 1)])
    return found


def _places(cells: Cells, points: np.ndarray) -> list[list[int]]:
    """For each face, the places in a cell of its corners, and then of its further nodes."""
    weights = node_weights(Block(cells.shape, cells.nodes), points)
    faces = [[int(digit) for digit in face] for face in _FACES[cells.shape].split()]
    on = [np.flatnonzero(weights[:, face].sum(axis=1) > 1 - 1e-9).tolist() for face in faces]
    return [face + [place for place in own if place not in face] for face, own in zip(faces, on, strict=True)]
