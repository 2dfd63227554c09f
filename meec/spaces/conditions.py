"""Conditions on any discretisation: between two times, and whether they hold the part in place."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from meec import xp
from meec.arrays import place
from meec.linalg.solver import rigid_motions
from meec.linalg.triplets import Triplets
from meec.problem.loads import Load
from meec.spaces.space import Conditions, Inflow
from meec.xp import Array, to_numpy

SHIFTED = 1e-3  # of a part's size: a rigid motion that opens a seam by less is not resisted


def acting(amount: Array) -> np.ndarray:
    """(M,) the rows of an amount that matter: all, if it has a gradient, which does not vanish where it does."""
    return np.asarray(to_numpy(amount).any(axis=tuple(range(1, amount.ndim))) | xp.watched(amount))


def blended(cases: Sequence[Conditions], weights: Sequence[float]) -> Conditions:
    """The weighted sum of conditions that differ only in their amounts. The weights sum to one."""

    def mixed(arrays: Iterable[Array]) -> Array:
        first, *rest = arrays
        return sum(
            (float(w) * (x - first) for w, x in zip(weights[1:], rest, strict=True) if x is not first), first
        )

    def alike(film: Triplets, other: Triplets) -> bool:
        placed = np.array_equal(film.rows, other.rows) and np.array_equal(film.columns, other.columns)
        return placed and xp.equal(film.values, other.values)

    first = cases[0]
    films = [(case.exchange, w) for case, w in zip(cases, weights, strict=True) if case.exchange]
    same = len(films) == len(cases) and all(alike(film, films[0][0]) for film, _ in films)
    same = same and not xp.watched(films[0][0].values)
    return replace(
        first,
        values=mixed(case.values for case in cases),
        load=mixed(case.load for case in cases),
        params={name: mixed(case.params[name] for case in cases) for name in first.params},
        exchange=first.exchange
        if same or not films
        else Triplets.sum([film * float(w) for film, w in films]),
        source=None
        if first.source is None
        else mixed(case.source for case in cases if case.source is not None),
        inflows=[
            Inflow(*map(mixed, zip(*own, strict=True)))
            for own in zip(*(case.inflows for case in cases), strict=True)
        ],
        thrusts=[mixed(own) for own in zip(*(case.thrusts for case in cases), strict=True)],
        losses=[
            replace(
                own[0], coefficient=mixed(x.coefficient for x in own), ambient=mixed(x.ambient for x in own)
            )
            for own in zip(*(case.losses for case in cases), strict=True)
        ],
        joints=[
            own[0]
            if own[0].conductance is None
            else replace(own[0], conductance=mixed(x.conductance for x in own))
            for own in zip(*(case.joints for case in cases), strict=True)
        ],
    )


def require_anchors(conditions: Conditions, turning: bool) -> None:
    """Every connected part must be held against shifting and, if `turning`, against rotating."""
    space, fixed = conditions.space, conditions.fixed
    points, parts, ring = space.points, _joined_parts(conditions), space.depth is None
    for loss in conditions.losses:
        fixed[loss.nodes[to_numpy(loss.coefficient).any(axis=1)]] = True
    if conditions.exchange is not None and fixed.shape[1] == 1:
        fixed[conditions.exchange.rows[to_numpy(conditions.exchange.values) != 0]] = True
    for component in range(ring and fixed.shape[1] > 1, fixed.shape[1]):  # a hoop resists radial motion
        loose = np.bincount(parts, fixed[:, component], parts.max() + 1)[parts] == 0
        if loose.any():
            what = "point" if not fixed[loose].any() else f"{'xyz'[component]} component"
            raise ValueError(
                f"fixed leaves {loose[: len(space.originals)].sum()} points in a part with no fixed {what}, near "
                f"{place(points[loose][0])}. Fix a point there, or remove the part."
            )
    for part in np.unique(parts) if turning and fixed.shape[1] > 1 and not ring else ():
        own = parts == part
        if np.count_nonzero(own & ~space.copies) > 1:
            every = np.zeros((*fixed.shape, fixed.shape[1] * (fixed.shape[1] + 1) // 2))
            every[own] = rigid_motions(points[own], fixed.shape[1])
            jumps = [
                seam.jump @ every[:, k] for joint in conditions.joints for k, seam in enumerate(joint.seams)
            ]
            # A periodic side resists a turn. What a contact's gap makes of one is no support.
            motions = np.concatenate([every[fixed], *(x * (np.abs(x) > SHIFTED) for x in jumps)])
            if np.linalg.matrix_rank(motions, rtol=1e-7) < motions.shape[1]:
                raise ValueError(
                    f"fixed leaves the part near {place(points[own][0])} free to rotate. Fix more of its points."
                )


def _joined_parts(conditions: Conditions) -> np.ndarray:
    """(n,) a label for each set of parts that joints connect."""
    parts = conditions.space.parts
    passing = (joint for joint in conditions.joints if joint.conductance is None or joint.conductance > 0)
    if not (pairs := [parts[np.array(joint.seams[0].matrix.coords)] for joint in passing]):
        return parts
    ends = np.concatenate(pairs, axis=1)
    graph = sp.coo_array((np.ones(ends.shape[1]), tuple(ends)), (parts.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][parts]


def no_face(load: Load, count: int) -> ValueError:
    return ValueError(
        f"{load.where.name} is an amount per area, and its {count} boundary point(s) make no face. Give a face; "
        "or give the total as a force (--force WHERE=VALUE), which a point or a line can take."
    )
