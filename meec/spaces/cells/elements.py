"""Lagrange elements of first and second order: where their nodes lie, and their shape functions."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property

import numpy as np

from meec.spaces.cells.shapes import HEXAHEDRON, PYRAMID, SHAPES, TETRA, TRIANGLE, WEDGE, Corners, Shape


class Order(IntEnum):
    FIRST = 1  # a node on each corner
    SECOND = 2  # and on each edge
    COMPLETE = 3  # and on each quadrilateral, and inside a hexahedron


@dataclass(frozen=True, eq=False)
class Element:
    shape: Shape
    order: Order

    @cached_property
    def nodes(self) -> tuple[Corners, ...]:
        """In VTK's order."""
        shape, count = self.shape, len(self.shape.corners)
        corners = tuple((corner,) for corner in range(count))
        inner = shape.quadrilaterals + (tuple(range(count)),) * (shape is HEXAHEDRON)
        return sum((corners, shape.edges, inner)[: self.order], ())

    @cached_property
    def places(self) -> np.ndarray:
        """(k, d) of the nodes in the reference cell."""
        return np.array([self.shape.corners[list(node)].mean(axis=0) for node in self.nodes])

    def on(self, corners: Corners) -> list[int]:
        """The nodes of an edge or a face."""
        return [index for index, node in enumerate(self.nodes) if set(node) <= set(corners)]

    def values(self, places: np.ndarray) -> np.ndarray:
        """(q, k) the shape functions at (q, d) places."""
        return self._monomials(places) @ self._coefficients

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return np.linalg.inv(self._monomials(self.places))

    @cached_property
    def _powers(self) -> np.ndarray:
        every = itertools.product(range(3), repeat=self.shape.dimension)
        return np.array([powers for powers in every if _least_order(self.shape, powers) <= self.order])

    def _monomials(self, places: np.ndarray) -> np.ndarray:
        monomials = (places[:, None, :] ** self._powers).prod(axis=2)
        if self.shape is PYRAMID:  # no polynomials match both its square and its triangles
            below = 1 - places[:, 2:]
            monomials = monomials / np.where(below == 0, 1, below) ** self._powers[:, :2].min(axis=1)
        return monomials


def _least_order(shape: Shape, powers: tuple[int, ...]) -> float:
    """The order from which a monomial belongs to a shape's elements."""
    degrees = list(powers)  # along each factor of a product of simplices
    if shape in (TRIANGLE, TETRA):
        degrees = [sum(powers)]
    elif shape is WEDGE:
        degrees = [powers[0] + powers[1], powers[2]]
    elif shape is PYRAMID:
        degrees = [max(powers[:2]) + powers[2], min(powers[:2])]
    return np.inf if max(degrees) > 2 else min(1 + degrees.count(2), Order.COMPLETE)


@cache
def element(shape: Shape, order: Order) -> Element:
    """A simplex is complete at second order."""
    return element(shape, Order.SECOND) if order > 2 and not shape.quadrilaterals else Element(shape, order)


ELEMENTS = {  # by dimension and number of nodes
    (shape.dimension, len(element(shape, order).nodes)): element(shape, order)
    for shape in SHAPES
    for order in Order
}


def slopes(functions: Callable[[np.ndarray], np.ndarray], places: np.ndarray) -> np.ndarray:
    """(q, k, d) the derivatives of (q, k) analytic functions, exact by the complex step."""
    return np.stack(
        [functions(places + 1e-30j * unit).imag * 1e30 for unit in np.eye(places.shape[1])], axis=2
    )
