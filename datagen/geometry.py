"""The unit square with circular holes, and the two distributions that it is drawn from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

ID_RADIUS = 0.15
ID_CENTRES = (0.3, 0.7)  # t, for a centre at (t, 1 - t)
OOD_RADII = (0.08, 0.2)
CLEARANCE = 0.07  # between drawn holes, and from each to the edge
MAX_SCATTERED = 6


class Hole(NamedTuple):
    x: float
    y: float
    radius: float


def draw_holes(rng: np.random.Generator, ood: bool) -> tuple[Hole, ...]:
    """One hole on the diagonal; or, out of distribution, one or two of any size, anywhere."""
    if ood:
        return scatter_holes(rng, int(rng.integers(1, 3)))
    t = float(rng.uniform(*ID_CENTRES))
    return (Hole(t, 1 - t, ID_RADIUS),)


def scatter_holes(rng: np.random.Generator, count: int) -> tuple[Hole, ...]:
    """`count` holes, uniform among the layouts that keep their clearance."""
    if not 0 <= count <= MAX_SCATTERED:
        raise ValueError(
            f"holes must be from 0 to {MAX_SCATTERED}, not {count}. For more, list their places."
        )
    # Past two holes the radii shrink, so that the holes cover the same share of the square.
    shrink = math.sqrt(2 / max(count, 2))
    for _ in range(20_000):
        radii = shrink * rng.uniform(*OOD_RADII, count)
        margins = (radii + CLEARANCE)[:, None]
        centres = rng.uniform(margins, 1 - margins, (count, 2))
        holes = tuple(Hole(*map(float, row)) for row in np.column_stack([centres, radii]))
        if clearance(holes) >= CLEARANCE:
            return holes
    raise ValueError(f"Found no room for {count} holes in the unit square. Ask for fewer, or place them.")


def place_holes(rows: Iterable[Sequence[float]]) -> tuple[Hole, ...]:
    """Holes from (x, y, radius) rows, checked."""
    advice = f"holes must be a count, or rows of (x, y, radius) with a positive radius, not {rows!r}."
    try:
        holes = tuple(Hole(*map(float, row)) for row in rows)
    except (TypeError, ValueError):
        raise ValueError(advice) from None
    if not np.isfinite(holes).all() or any(hole.radius <= 0 for hole in holes):
        raise ValueError(advice)
    if clearance(holes) <= 0:
        raise ValueError(f"The holes {rows} touch each other or the unit square's edge. Move them apart.")
    return holes


def clearance(holes: Sequence[Hole]) -> float:
    """The narrowest gap between two holes, or between a hole and the edge."""
    to_edge = [min(a.x, a.y, 1 - a.x, 1 - a.y) - a.radius for a in holes]
    between = [math.hypot(a.x - b.x, a.y - b.y) - a.radius - b.radius for a, b in combinations(holes, 2)]
    return min(to_edge + between, default=1.0)


def on_square(x: np.ndarray) -> np.ndarray:
    """Which of the points `x`, (2, ...), lie on the outer edge."""
    return (np.minimum(x, 1 - x) < 1e-9).any(axis=0)
