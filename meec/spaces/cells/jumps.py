"""Where data that are given at the nodes jump from one material to another, inside a cell.

The interface is taken to lie halfway between the nodes. A ramp across the cell would give most of it to the material
that conducts better, which on a grid of 32 by 32 doubles the error of a flow through two phases.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from meec import xp
from meec.problem.problem import Problem
from meec.problem.regions import PerCell
from meec.xp import Array, to_numpy

CALM = 0.05  # of a jump: the most by which the data may vary in the cells beside it
SLIGHT = 0.01  # of the data's size: a smaller step may be a finite difference, and counts as smooth
FEWEST = 3  # nodes that make a phase. Likewise, a single node may only have been nudged.
TIED = 1e-9


def jumping(values: np.ndarray, cells: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each block of (C, k) cells, which of them hold a jump of the (N,) values.

    One does if the data have two values only, or if they are calm beside its lowest and its highest node.
    """
    spreads = [np.ptp(values[nodes], axis=1) for nodes in cells]
    steep = [
        spread > SLIGHT * np.abs(values[nodes]).max(axis=1)
        for spread, nodes in zip(spreads, cells, strict=True)
    ]
    low, high = values == values.min(), values == values.max()
    if (low | high).all() and min(low.sum(), high.sum()) >= FEWEST:
        return steep
    beside = _calmest(cells, spreads, len(values))
    found = []
    for nodes, spread, own in zip(cells, spreads, steep, strict=True):
        shares = (values[nodes] - values[nodes].min(axis=1, keepdims=True)) / np.where(own, spread, 1)[
            :, None
        ]
        calm = beside[nodes] < CALM * spread[:, None]
        sided = (np.abs(shares - 0.5) > 0.5 - 2 * CALM).all(axis=1)
        found.append(own & sided & (calm & (shares < 0.5)).any(axis=1) & (calm & (shares > 0.5)).any(axis=1))
    return found


def _phases(problem: Problem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each scalar parameter that jumps, with the (N,) mask of the nodes beside its jumps."""
    for data in problem.params.values() if problem.cells is not None else ():
        if not isinstance(data, PerCell) and data.ndim == 1:
            values, beside = to_numpy(data), np.zeros(len(data), bool)
            for nodes, cut in zip(problem.cells, jumping(values, problem.cells), strict=True):
                beside[nodes[cut]] = True
            if beside.any():
                yield values, beside


def has_phases(problem: Problem) -> bool:
    return any(True for _ in _phases(problem))


def cut_edges(problem: Problem, edges: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """(E,) for each pair of nodes, 1 or -1 where a parameter jumps up or down along it, and else 0."""
    signs = np.zeros(len(edges))
    for values, beside in _phases(problem):
        values = values.copy()  # a duplicate beside a jump speaks for its original
        values[originals[beside]], beside[originals[beside]] = values[beside], True
        rises, largest = np.diff(values[edges])[:, 0], np.zeros(len(values))
        np.maximum.at(largest, edges.ravel(), np.abs(rises).repeat(2))
        cut = beside[edges].all(axis=1) & (np.abs(rises) > 2 * CALM * largest[edges].max(axis=1))
        signs[cut] = np.sign(rises[cut])
    return signs


def _calmest(cells: Sequence[np.ndarray], spreads: Sequence[np.ndarray], count: int) -> np.ndarray:
    """(N,) the spread in the calmest cell at each node."""
    least = np.full(count, np.inf)
    for nodes, spread in zip(cells, spreads, strict=True):
        np.minimum.at(least, nodes.ravel(), spread.repeat(nodes.shape[1]))
    return least


def sharply(functions: Array, slotted: Array) -> Array:
    """(C, q) from (q, k) shape functions and (C, k) values: at each site, those of the side that weighs more there.

    A site on the interface itself stands for both sides, which a flow across it meets in series.
    """
    given = xp.detach(slotted)
    upper = given > (xp.amin(given, axis=1, keepdims=True) + xp.amax(given, axis=1, keepdims=True)) / 2
    weights, one = functions.clip(0, None) + TIED**2, xp.ones_like(given)
    low, high = ((slotted * side) @ weights.T / ((one * side) @ weights.T) for side in (~upper, upper))
    lean = (one * upper) @ functions.T - 0.5
    positive = low > 0
    both = xp.where(positive, 2 * low * high / xp.where(positive, low + high, 1.0), (low + high) / 2)
    return xp.where(lean > TIED, high, xp.where(lean < -TIED, low, both))
