"""The quadrature points of a block of cells, or of its outer facets, in space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meec import xp
from meec.linalg.threads import in_stretches
from meec.spaces.cells import kernels
from meec.spaces.cells.elements import Order, slopes
from meec.spaces.cells.mesh import Block, Side
from meec.spaces.cells.quadrature import Rule, facet_rule, rule
from meec.xp import Array, like, plain, to_numpy


@dataclass(frozen=True, eq=False)
class Sites:
    block: Block
    rule: Rule
    weights: Array  # (C, q) the volume or area that each stands for
    radii: Array  # (C, q) x

    def given(self, slotted: Array) -> Array:
        """(C, q, ...) from (C, k, ...) values at the nodes that the user gave."""
        return xp.einsum("qk,ck...->cq...", like(slotted, self.block.given.values(self.rule.places)), slotted)


@dataclass(frozen=True, eq=False)
class Interior(Sites):
    inverses: Array  # (C, q, d, d) the derivative of the reference coordinates by space
    determinants: np.ndarray  # (C, q), of one sign in a sound cell

    @classmethod
    def of(cls, block: Block, points: Array, depth: float | None, ball: bool = False) -> Interior:
        """`depth` is the part's thickness, or None for a ring or a `ball` about x = 0."""
        own = rule(block.element.shape, block.element.order > Order.FIRST)
        if xp.recorded(points):
            jacobians, radii = _mapped(block, own, points)
            cofactors = _cofactors(jacobians)
            determinants = (jacobians[..., 0] * cofactors[..., 0]).sum(axis=-1)
            inverses = cofactors.mT / determinants[..., None, None]
        else:
            inverses, determinants, radii = (like(points, x) for x in _inverted(block, own, plain(points)))
        weights = deep(abs(determinants) * like(points, own.weights), radii, depth, ball)
        return cls(block, own, weights, radii, inverses, to_numpy(determinants))


@dataclass(frozen=True, eq=False)
class Surface(Sites):
    side: Side
    normals: Array  # (M, q, d) outward, of length one
    jacobians: Array  # (M, q, d, d) of the cell

    @classmethod
    def of(cls, side: Side, points: Array, depth: float | None, ball: bool = False) -> Surface:
        shape = side.block.element.shape
        own, tangents = facet_rule(shape, side.facet)
        jacobians, radii = _mapped(side.block, own, points)
        middle = _mapped(side.block, Rule(shape.corners.mean(axis=0)[None], np.ones(1)), xp.detach(points))[0]
        first, *second = xp.unbind(jacobians @ like(points, tangents).T, axis=-1)
        if shape.dimension == 1:
            normals = xp.sign(first)
        else:
            normals = (
                xp.cross(first, *second) if second else xp.flip(first, (-1,)) * like(first, np.array([1, -1]))
            )
        areas = xp.norm(normals, axis=-1)
        normals = normals * (xp.sign(xp.det(middle)) / areas)[..., None]
        return cls(
            side.block,
            own,
            deep(areas * like(points, own.weights), radii, depth, ball),
            radii,
            side,
            normals,
            jacobians,
        )


def _mapped(block: Block, own: Rule, points: Array) -> tuple[Array, Array]:
    nodes, functions = points[np.ascontiguousarray(block.nodes)], block.element.values
    jacobians = xp.einsum("cki,qkj->cqij", nodes - nodes[:, :1], like(points, slopes(functions, own.places)))
    return jacobians, nodes[:, :, 0] @ like(points, functions(own.places)).T


def _inverted(block: Block, own: Rule, points: np.ndarray) -> tuple[np.ndarray, ...]:
    functions, nodes, d = block.element.values, np.ascontiguousarray(block.nodes), points.shape[1]
    table = np.ascontiguousarray(slopes(functions, own.places).mT)
    found = np.empty((len(nodes), len(table), d, d)), np.empty((len(nodes), len(table)))
    least = kernels.SHARED // table.size
    in_stretches(
        lambda *cells: kernels.mapped(*cells, (0,) * d, table, nodes, points, *found), len(nodes), least
    )
    return *found, points[:, 0][nodes] @ functions(own.places).T


def _cofactors(jacobians: Array) -> Array:
    if jacobians.shape[-1] == 1:
        return xp.ones_like(jacobians)
    if jacobians.shape[-1] == 2:
        return xp.flip(jacobians, (-1, -2)) * like(jacobians, np.array([[1, -1], [-1, 1]]))
    a, b, c = xp.unbind(jacobians, axis=-1)
    return xp.stack([xp.cross(*pair) for pair in ((b, c), (c, a), (a, b))], axis=-1)


def deep(measures: Array, radii: Array, depth: float | None, ball: bool = False) -> Array:
    return measures * (4 * np.pi * radii**2 if ball else 2 * np.pi * radii if depth is None else depth)
