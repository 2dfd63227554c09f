"""What writers put in plain arrays: numbered groups of cells, and tensors in their own order."""

from __future__ import annotations

import re

import numpy as np

from meec.files.readers.assemble import Members
from meec.files.readers.pieces import Piece

_FOREIGN = re.compile(r"(?:medit|su2|nastran|ugrid|netgen|tetgen):(ref|tag|index)")
_TAG = re.compile(
    r"(?i)tags?$|label|marker|material ?_?ids?$|entityids|region|subdomain|physical|name_to_read"
)
_MOST = 100  # values: an array with more numbers its cells, and does not group them
_WORDS = ("point", "curve", "surface", "volume")
_SIDES = {"triangle": "01 12 02", "quad": "01 12 23 03", "tetra": "012 013 023 123"}  # scikit-fem's


def find_sets(piece: Piece) -> Piece:
    """Turn the cell arrays that tag cells or faces into sets, such as `ref3` and `MaterialIDs0`."""
    top = piece.dimension
    lower = np.repeat([c.dimension < top for c in piece.cells], [len(c.nodes) for c in piece.cells])
    for title, values in list(piece.cell_data.items()):
        if title.startswith("skfem:"):
            piece.sets |= _skfem_set(title, piece, np.ravel(piece.cell_data.pop(title)).astype(int))
        elif foreign := _FOREIGN.fullmatch(title):
            tags = np.ravel(piece.cell_data.pop(title))
            piece.sets |= tagged_sets(foreign[1], piece, np.where(tags > 0, tags, np.nan), 1000)
        elif title.startswith("gmsh:"):
            tags = piece.cell_data.pop(title)
            if title == "gmsh:physical":
                piece.sets |= tagged_sets("physical", piece, np.where(tags > 0, tags, np.nan).ravel(), 1000)
        elif values.ndim == 1 and (_TAG.search(title) or (values.dtype.kind in "iu" and lower.any())):
            piece.sets = tagged_sets(title, piece, np.where(values >= 0, values, np.nan)) | piece.sets
    piece.point_data = {title: v for title, v in piece.point_data.items() if not title.startswith("gmsh:")}
    return piece


def tagged_sets(prefix: str, piece: Piece, tags: np.ndarray, most: int = _MOST) -> dict[str, Members]:
    """A set for each value of `tags` (C,). NaN is no tag."""
    values = np.unique(tags[~np.isnan(tags)])
    if (values != values.round()).any():
        return {}
    if len(values) > most:
        if most > _MOST:
            piece.notes.append(
                f"of its {len(values):,} groups '{prefix}', only the first {most} became sets."
            )
        values = values[: most if most > _MOST else 0]
    prefix += "_" * prefix[-1:].isdigit()
    dimensions = np.repeat([c.dimension for c in piece.cells], [len(c.nodes) for c in piece.cells])
    sets: dict[str, Members] = {}
    shared = []
    for value in values:
        name, chosen = f"{prefix}{value:.0f}", tags == value
        sets[name] = piece.members(chosen)
        if len(own := np.unique(dimensions[chosen])) > 1:  # a face and a body may both be number 1
            shared.append({f"{name}.{_WORDS[d]}": piece.members(chosen & (dimensions == d)) for d in own})
            sets |= shared[-1]
    if shared:
        piece.notes.append(
            f"{len(shared)} of its sets '{prefix}' join cells of several dimensions. "
            f"Names such as {' and '.join(shared[0])} keep them apart."
        )
    return sets


def _skfem_set(title: str, piece: Piece, flags: np.ndarray) -> dict[str, Members]:
    """scikit-fem stores a subdomain as a flag in each cell, and a boundary as a bit for each face."""
    _, kind, name = title.split(":", 2)
    cells = piece.cells[0]
    if kind == "s":
        return {name: piece.members(flags > 0)}
    if cells.shape not in _SIDES or cells.nodes.shape[1] > 4:
        piece.notes.append(f"scikit-fem's boundary '{name}' is not read on cells of this kind.")
        return {}
    corners = [[int(digit) for digit in side] for side in _SIDES[cells.shape].split()]
    flags = flags[: len(cells.nodes)]
    return {name: [cells.nodes[flags >> bit & 1 > 0][:, side] for bit, side in enumerate(corners)]}


def spread_plane_tensor(values: np.ndarray) -> np.ndarray:
    """FEniCSx stores a 2 by 2 tensor as xx, xy, yx, yy and five zeros. This gives it row by row in 3 by 3."""
    if values.shape[1:] != (9,) or values[:, 4:].any():
        return values
    if not values[:, 2].any() and values[:, 1].any() and np.allclose(values[:, 1], values[:, 3], atol=0):
        return values  # a symmetric shear, already row by row
    return values[:, [0, 1, 4, 2, 3, 5, 6, 7, 8]]


def complete_plane_tensors(piece: Piece) -> None:
    """OpenGeoSys stores a plane stress or strain as xx, yy, zz, xy: VTK's order without its last two."""
    for data in (piece.point_data, piece.cell_data):
        for title, values in data.items():
            if values.shape[1:] == (4,) and re.search("(?i)sigma|eps|stress|strain", title):
                data[title] = np.pad(values, ((0, 0), (0, 2)))
