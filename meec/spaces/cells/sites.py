"""The quadrature points of a block of cells, or of its outer facets, in space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array
from meec.linalg.small import plain, recorded
from meec.linalg.threads import in_stretches
from meec.spaces.cells import kernels
from meec.spaces.cells.elements import Order, slopes
from meec.spaces.cells.mesh import Block, Side
from meec.spaces.cells.quadrature import Rule, facet_rule, rule


@dataclass(frozen=True, eq=False)
class Sites:
    block: Block
    rule: Rule
    weights: Tensor  # (C, q) the volume or area that each stands for
    radii: Tensor  # (C, q) x

    def given(self, slotted: Tensor) -> Tensor:
        """(C, q, ...) from (C, k, ...) values at the nodes that the user gave."""
        return torch.einsum(
            "qk,ck...->cq...", torch.from_numpy(self.block.given.values(self.rule.places)), slotted
        )


@dataclass(frozen=True, eq=False)
class Interior(Sites):
    inverses: Tensor  # (C, q, d, d) the derivative of the reference coordinates by space
    determinants: np.ndarray  # (C, q), of one sign in a sound cell

    @classmethod
    def of(cls, block: Block, points: Tensor, depth: float | None, ball: bool = False) -> Interior:
        """`depth` is the part's thickness, or None for a ring or a `ball` about x = 0."""
        own = rule(block.element.shape, block.element.order > Order.FIRST)
        if recorded(points):
            jacobians, radii = _mapped(block, own, points)
            cofactors = _cofactors(jacobians)
            determinants = (jacobians[..., 0] * cofactors[..., 0]).sum(dim=-1)
            inverses = cofactors.mT / determinants[..., None, None]
        else:
            inverses, determinants, radii = _inverted(block, own, plain(points))
        weights = deep(determinants.abs() * torch.from_numpy(own.weights), radii, depth, ball)
        return cls(block, own, weights, radii, inverses, determinants.detach().numpy())


@dataclass(frozen=True, eq=False)
class Surface(Sites):
    side: Side
    normals: Tensor  # (M, q, d) outward, of length one
    jacobians: Tensor  # (M, q, d, d) of the cell

    @classmethod
    def of(cls, side: Side, points: Tensor, depth: float | None, ball: bool = False) -> Surface:
        shape = side.block.element.shape
        own, tangents = facet_rule(shape, side.facet)
        jacobians, radii = _mapped(side.block, own, points)
        middle = _mapped(side.block, Rule(shape.corners.mean(axis=0)[None], np.ones(1)), points.detach())[0]
        first, *second = (jacobians @ torch.from_numpy(tangents).T).unbind(dim=-1)
        if shape.dimension == 1:
            normals = first.sign()
        else:
            normals = (
                torch.linalg.cross(first, *second) if second else first.flip(-1) * first.new_tensor([1, -1])
            )
        areas = normals.norm(dim=-1)
        normals = normals * (torch.linalg.det(middle).sign() / areas)[..., None]
        return cls(
            side.block,
            own,
            deep(areas * torch.from_numpy(own.weights), radii, depth, ball),
            radii,
            side,
            normals,
            jacobians,
        )


def _mapped(block: Block, own: Rule, points: Tensor) -> tuple[Tensor, Tensor]:
    nodes, functions = points[torch.from_numpy(block.nodes)], block.element.values
    jacobians = torch.einsum(
        "cki,qkj->cqij", nodes - nodes[:, :1], torch.from_numpy(slopes(functions, own.places))
    )
    return jacobians, nodes[:, :, 0] @ torch.from_numpy(functions(own.places)).T


def _inverted(block: Block, own: Rule, points: np.ndarray) -> tuple[Tensor, ...]:
    functions, nodes, d = block.element.values, np.ascontiguousarray(block.nodes), points.shape[1]
    table = np.ascontiguousarray(slopes(functions, own.places).mT)
    found = np.empty((len(nodes), len(table), d, d)), np.empty((len(nodes), len(table)))
    least = kernels.SHARED // table.size
    in_stretches(
        lambda *cells: kernels.mapped(*cells, (0,) * d, table, nodes, points, *found), len(nodes), least
    )
    return tuple(map(torch.from_numpy, (*found, points[:, 0][nodes] @ functions(own.places).T)))


def _cofactors(jacobians: Tensor) -> Tensor:
    if jacobians.shape[-1] == 1:
        return torch.ones_like(jacobians)
    if jacobians.shape[-1] == 2:
        return jacobians.flip(-1, -2) * jacobians.new_tensor([[1, -1], [-1, 1]])
    a, b, c = jacobians.unbind(dim=-1)
    return torch.stack([torch.linalg.cross(*pair) for pair in ((b, c), (c, a), (a, b))], dim=-1)


def deep(measures: Array, radii: Array, depth: float | None, ball: bool = False) -> Array:
    return measures * (4 * np.pi * radii**2 if ball else 2 * np.pi * radii if depth is None else depth)
