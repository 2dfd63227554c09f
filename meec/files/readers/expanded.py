"""Plane and axisymmetric elements that CalculiX expanded to one layer of solids, as the flat part they stand for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meec.files.readers.assemble import Cells, mean_at
from meec.files.readers.decks import stated_once
from meec.files.readers.pieces import Piece

_LAYERS = {  # by a solid's number of nodes: the flat shape, and the places of the nodes below, above and between
    6: ("triangle", np.r_[:3], np.r_[3:6], np.r_[:0]),
    8: ("quad", np.r_[:4], np.r_[4:8], np.r_[:0]),
    15: ("triangle", np.r_[:3, 6:9], np.r_[3:6, 9:12], np.r_[12:15]),
    20: ("quad", np.r_[:4, 8:12], np.r_[4:8, 12:16], np.r_[16:20]),
}
_DIGITS = 1e-4  # of the largest value: the text has six digits, and the solver rounds too
_SUMMED = ("FORC", "RFL")  # nodal forces and heat flows, which are shared among the layers
_MIRROR = np.array([1, 1, -1])


@dataclass(frozen=True, eq=False)
class Layer:
    below: np.ndarray  # (M,) the node under each point of the flat part
    above: np.ndarray  # (M,)
    flat: np.ndarray  # (N,) the flat part's point for each node
    angle: float | None  # from the plane to a face, of an axisymmetric sector

    def mirrors(self, fields: dict[str, np.ndarray]) -> bool:
        """A shell is expanded likewise, and is a flat part only if it does not bend."""
        return all(
            _alike(fields[name][self.below] * mirror, fields[name][self.above])
            for name, mirror in (("DISP", _MIRROR), ("NDTEMP", 1))
            if name in fields
        )


def find_layer(piece: Piece, labels: np.ndarray) -> Layer | None:
    """CalculiX gives each node three new numbers in a row, after all the deck's own. A solid keeps its numbers."""
    if not piece.cells or any(own.dimension < 3 or own.nodes.shape[1] not in _LAYERS for own in piece.cells):
        return None
    pairs, home = [], np.full(len(labels), -1)
    for cells in piece.cells:
        low, high, between = (cells.nodes[:, places] for places in _LAYERS[cells.nodes.shape[1]][1:])
        corners = low[:, : between.shape[1]]
        if (labels[high] - labels[low] != 2).any() or (labels[between] - labels[corners] != 1).any():
            return None
        pairs.append(np.column_stack([low.ravel(), high.ravel()]))
        home[low], home[high], home[between] = low, low, corners
    below, above = np.unique(np.concatenate(pairs), axis=0).T
    x, _, z = (points := piece.points[below]).T
    if labels[home >= 0].min() <= len(np.unique(points[:, :2], axis=0)):
        return None
    if not _alike(points * _MIRROR, piece.points[above]):
        return None
    slope = np.abs(z).max() / (np.abs(x).max() or 1)
    sector = np.ptp(np.abs(z)) > _DIGITS * np.abs(z).max() and _alike(np.abs(z), slope * x)
    flat = np.where(home >= 0, np.searchsorted(below, home), -1)
    return Layer(
        below, above, flat, float(np.radians(np.degrees(np.arctan(slope)).round(3))) if sector else None
    )


def _alike(values: np.ndarray, others: np.ndarray) -> bool:
    return not (np.abs(values - others) > _DIGITS * np.abs(np.nan_to_num(values)).max()).any()


def flattened(piece: Piece, layer: Layer, moved: np.ndarray | None) -> tuple[Piece, str | None, float | None]:
    """With its geometry and thickness. `moved` (N, 3) is the last displacement, if there is one."""

    def face(nodes: np.ndarray) -> np.ndarray:
        return layer.flat[nodes[:, _LAYERS[nodes.shape[1]][1]]]

    points = piece.points[layer.below] * [1, 1, 0]
    if layer.angle:  # the six digits that a result has, so that a side at one radius stays straight
        radii = np.hypot(points[:, 0], piece.points[layer.below, 2])
        points[:, 0] = np.char.mod("%.5e", radii).astype(float)
    whole = replace(
        piece,
        points=points,
        cells=[Cells(_LAYERS[own.nodes.shape[1]][0], face(own.nodes)) for own in piece.cells],
        point_data={name: _field(name, values, layer) for name, values in piece.point_data.items()},
        sets={name: [face(nodes) for nodes in own] for name, own in piece.sets.items()},
    )
    whole.notes.append("CalculiX expanded its flat elements to 3D, and they are read as flat again.")
    if layer.angle:
        return whole, "axisymmetric", None
    heights = np.unique(np.abs(piece.points[layer.below, 2]))
    thicknesses = {float(f"{2 * height:.5g}") for height in heights}
    thickness = stated_once(thicknesses, "elements have the thicknesses", "--thickness", whole)
    return whole, None if moved is None else _geometry(whole, moved[layer.below]), thickness


def _field(name: str, values: np.ndarray, layer: Layer) -> np.ndarray:
    """A sector's forces become those of the whole ring, as CalculiX gives them when it does not expand."""
    count = len(layer.below)
    if name in _SUMMED:
        used = layer.flat >= 0
        means = mean_at(layer.flat[used], values[used], 1.0, count)
        flat = (means.T * np.bincount(layer.flat[used])).T * (np.pi / layer.angle if layer.angle else 1)
    else:
        flat = (values[layer.below] + values[layer.above]) / 2
    if flat.shape[1:] == (3,):
        flat = flat * [1 / np.cos(layer.angle or 0), 1, 0]
    return flat


def _geometry(piece: Piece, moved: np.ndarray) -> str | None:
    """Plane strain holds the faces exactly. Free faces that happen not to move show neither."""
    stated = set()
    for cells in piece.cells:
        own = np.nan_to_num(moved[cells.nodes])
        strained, across = np.ptp(own[..., :2], axis=1).max(axis=1) > 0, np.abs(own[..., 2]).max(axis=1)
        stated |= {"plane-strain"} if (strained & (across == 0)).any() else set()
        stated |= {"plane-stress"} if (across > 1e-10 * np.abs(own).max()).any() else set()
    if stated == {"plane-strain"} and np.nan_to_num(moved[:, 2]).any():
        return None
    return stated_once(stated, "elements are in", "--geometry", piece)


def flat_geometry(piece: Piece) -> str | None:
    """Where CalculiX did not expand them, axisymmetric nodes keep the trace z = x cos(90 degrees)."""
    x, _, z = piece.points.T
    return "axisymmetric" if piece.dimension == 2 and z.any() and _alike(z, x * np.cos(np.pi / 2)) else None
