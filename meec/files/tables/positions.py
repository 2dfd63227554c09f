"""Whether a table's coordinates are the places at rest, or those to which its displacement has moved them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Contents
from meec.files.formats.vectors import join_components
from meec.files.names import key
from meec.files.tables.axes import time_column
from meec.files.tables.correlation import of_one_kind, with_displacement
from meec.files.units import conversion

SLIGHT = 0.005  # a strain or a turn below this changes a constant by under 1%, whichever places are meant
REGULAR = 0.02  # of their spacing: the most that a grid's points stray, or one point between frames
CLEAR = 10  # how many times more the other places must stray, for that to decide
UNDECIDED = (
    "its coordinates could be the places at rest or the deformed ones, as its camera's program exports both, and "
    "the strains are large enough for that to matter. Give --positions rest or --positions deformed."
)
_UNMOVED = (
    "--positions deformed is not applied, as it has no displacement in a unit of its coordinates. If it should have "
    "one, name its columns displacement_x, displacement_y."
)


def at_rest(table: Contents, stated: str | None, either: bool) -> Contents:
    """With its points at rest. `either` says that the program which wrote it exports both kinds of places."""
    moves = None if stated == "rest" else displacement(table)
    if moves is None:
        return replace(table, doubts=(*table.doubts, _UNMOVED)) if stated == "deformed" else table
    frames = _frames(table)
    found = stated or by_frames([(table.points[rows], moves[rows]) for rows in frames])
    if found is None:
        sizes = [np.nan_to_num(moves[rows] - moves[rows][:1]).std() for rows in frames]
        rows = frames[int(np.argmax(sizes))]
        rows = rows[np.isfinite(moves[rows]).all(axis=1)]
        rows = rows[np.unique(table.points[rows], axis=0, return_index=True)[1]]
        if len(rows) < 20 or _steepness(table.points[rows], moves[rows]) < SLIGHT:
            return table
        either = either and _is_face(table.points[rows])
        found = _by_grid(table.points[rows], moves[rows], either)
        if found is None and either:
            return replace(table, obstacles=(*table.obstacles, (UNDECIDED, None)))
    return _moved_back(table, moves, frames) if found == "deformed" else table


def displacement(table: Contents) -> np.ndarray | None:
    """(N, d) in the unit of the points, if the table has one."""
    if table.points.shape[1] < 2:
        return None
    joined = join_components(with_displacement(table))
    vectors = [name for name, own in joined.fields.items() if own.shape[1:] in ((2,), (3,))]
    names = [name for name in vectors if re.fullmatch(r"disp\w*|(directional )?deformation", key(name))]
    names += [name for name in vectors if key(name) in ("u", "d")]
    scalars = [name for name in "uvw" if name in table.fields and table.fields[name].ndim == 1]
    scalars = list(filter(None, of_one_kind(table, scalars)))
    if not names and scalars[:2] != ["u", "v"]:
        return None
    name = names[0] if names else ",".join(scalars)
    unit = joined.unit(name)
    scale = conversion(unit, table.length_unit or unit) if unit else (1.0, 0.0)
    if scale is None:
        return None
    return np.pad(scale[0] * joined.array(name), ((0, 0), (0, 1)))[:, : table.points.shape[1]]


def by_frames(frames: Sequence[tuple[np.ndarray, np.ndarray]]) -> str | None:
    """From the coordinates and displacements of several frames: the places at rest stay the same."""
    known = [(x[seen], u[seen]) for x, u in frames if (seen := np.isfinite(u).all(axis=1)).sum() > 4]
    if len(known) < 2:
        return None
    strays = []
    for share in (0, 1):
        first, *others = (x - share * u for x, u in (known[0], known[len(known) // 2], known[-1]))
        tree = cKDTree(first)
        pitch = np.median(tree.query(_some(first), k=2)[0][:, 1]) or np.ptp(first)
        strays.append(max(np.median(tree.query(_some(own))[0]) for own in others) / pitch)
    return _clear(*strays)


def _frames(table: Contents) -> list[np.ndarray]:
    """The rows of each time."""
    times = table.fields.get(time_column(table) or "", np.zeros(len(table.points)))
    if times.ndim > 1 or 10 * len(np.unique(times)) > len(times):
        return [np.arange(len(times))]
    order = np.argsort(times, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(times[order])) + 1)


def _by_grid(points: np.ndarray, moves: np.ndarray, camera: bool) -> str | None:
    """An even strain keeps a grid regular. Then it tells that a camera's is square, as a mesh's need not be."""
    skewed, oblong = zip(*(_irregularity(own) for own in (points, points - moves)), strict=True)
    return _clear(*skewed) or (_clear(*oblong) if camera else None)


def _clear(rest: float, deformed: float) -> str | None:
    if min(rest, deformed) > REGULAR or max(rest, deformed) < CLEAR * max(min(rest, deformed), 1e-5):
        return None
    return "rest" if rest < deformed else "deformed"


def _irregularity(points: np.ndarray) -> tuple[float, float]:
    """How far a point's nearest neighbour is from having one opposite, and its four nearest from one distance."""
    tree, some = cKDTree(points), _some(points)
    distances, near = tree.query(some, k=5)
    pitch = np.median(distances[:, 1]) or np.ptp(points)
    opposite = tree.query(2 * some - points[near[:, 1]])[0]
    # Over half, since the mid-side nodes of any mesh of second order lie between two others.
    skew = np.quantile(np.where(opposite < pitch / 2, opposite, np.inf).clip(max=pitch), 0.7)
    return float(skew / pitch), float(np.median(distances[:, 4] - distances[:, 1]) / pitch)


def _steepness(points: np.ndarray, moves: np.ndarray) -> float:
    """The displacement's larger gradients, over several spacings so that noise counts little."""
    distances, near = cKDTree(points).query(_some(points), k=min(30, len(points)))
    slopes = np.linalg.norm(moves[near[:, -8:]] - moves[near[:, :1]], axis=2) / distances[:, -8:]
    return float(np.quantile(slopes.max(axis=1), 0.95))


def _is_face(points: np.ndarray) -> bool:
    """A camera sees a surface, and never the inside of a solid."""
    if points.shape[1] < 3:
        return True
    near = points[cKDTree(points).query(_some(points), k=12)[1]]
    spreads = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(spreads[:, 2] - 0.3 * spreads[:, 1]) <= 0)


def _some(points: np.ndarray) -> np.ndarray:
    return points[np.random.default_rng(0).permutation(len(points))[:2000]]


def _moved_back(table: Contents, moves: np.ndarray, frames: list[np.ndarray]) -> Contents:
    points, known = table.points - moves, np.isfinite(moves).all(axis=1)
    if not known.any():
        raise ValueError("no point has a displacement, so none can be traced back to its place at rest.")
    fullest = max(frames, key=lambda rows: known[rows].sum())
    if len(frames) > 1:  # rounding leaves a point at a slightly different place in each frame
        tree = cKDTree(points[fullest[known[fullest]]])
        distances, near = tree.query(points[known])
        same = distances < REGULAR * np.median(tree.query(_some(tree.data), k=2)[0][:, 1])
        points[known] = np.where(same[:, None], tree.data[near], points[known])
    note = "its coordinates are the deformed places. The displacement was subtracted, to give those at rest."
    if not known.all():
        note += f" {(~known).sum():,} points have none, and were left out."
    return replace(replace(table, points=points).rows(known), notes=(*table.notes, note))
