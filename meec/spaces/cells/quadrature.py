"""Quadrature on the reference cells. Each rule passes the patch test on curved cells of its order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import roots_jacobi, roots_legendre

from meec.spaces.cells.elements import Order, element, slopes
from meec.spaces.cells.shapes import (
    FACETS,
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    Corners,
    Shape,
)


@dataclass(frozen=True, eq=False)
class Rule:
    places: np.ndarray  # (q, d)
    weights: np.ndarray  # (q,)

    def __mul__(self, other: Rule) -> Rule:
        own, far = (index.ravel() for index in np.indices((len(self.weights), len(other.weights))))
        return Rule(np.c_[self.places[own], other.places[far]], self.weights[own] * other.weights[far])


@cache
def rule(shape: Shape, second: bool) -> Rule:
    count = 3 if second else 2
    places, weights = roots_legendre(count)
    line = Rule(places[:, None], weights)
    if shape is TRIANGLE:  # of degree 5, or 2
        root = 15**0.5
        rings = [((1 + sign * root) / 7, (155 - sign * root) / 400) for sign in (1, -1)]
        return _orbits(shape, [(0, 9 / 40), *rings] if second else [(0.5, 1)])
    if shape is TETRA:
        return _orbits(shape, _cubic_orbits() if second else [(5**-0.5, 1)])
    if shape is PYRAMID:
        heights, weights = roots_jacobi(count, 2, 0)
        box = line * line * Rule((heights[:, None] + 1) / 2, weights / 8)
        return Rule(box.places * np.where([True, True, False], 1 - box.places[:, 2:], 1), box.weights)
    if shape is WEDGE:
        return rule(TRIANGLE, second) * line
    return {LINE: line, QUAD: line * line, HEXAHEDRON: line * line * line}[shape]


@cache
def facet_rule(shape: Shape, facet: Corners) -> tuple[Rule, np.ndarray]:
    """A facet's rule in its cell, and the (d - 1, d) tangents whose product is the outward normal.

    The end of a line has the normal itself.
    """
    if shape is LINE:
        return Rule(shape.corners[list(facet)], np.ones(1)), shape.corners[list(facet)]
    own = FACETS[len(facet)]
    linear, flat, corners = element(own, Order.FIRST), rule(own, True), shape.corners[list(facet)]
    tangents = slopes(linear.values, flat.places)[0].T @ corners
    outward = corners.mean(axis=0) - shape.corners.mean(axis=0)
    tangents[0] *= np.sign(np.linalg.det(np.vstack([outward, tangents])))
    return Rule(linear.values(flat.places) @ corners, flat.weights), tangents


def _orbits(simplex: Shape, orbits: list[tuple[float, float]]) -> Rule:
    """Each orbit is a point a share of the way from the centre to every corner, and their weight together."""
    centre = simplex.corners.mean(axis=0)
    rings = [centre + way * (simplex.corners - centre)[: None if way else 1] for way, _ in orbits]
    weights = [
        np.full(len(ring), weight / len(ring)) for ring, (_, weight) in zip(rings, orbits, strict=True)
    ]
    return Rule(np.vstack(rings), np.concatenate(weights) / (2 if simplex is TRIANGLE else 6))


def _cubic_orbits(back: float = -0.3125) -> list[tuple[float, float]]:
    """Two orbits of a tetrahedron have degree 3 if the mean of way^2 is 1/5 and that of way^3 is 1/15."""
    ratio = (1 / 15 - back**3) / (1 / 5 - back**2)
    way = float(np.roots([1, back - ratio, back * (back - ratio)]).real.max())
    weight = (1 / 5 - back**2) / (way**2 - back**2)
    return [(way, weight), (back, 1 - weight)]
