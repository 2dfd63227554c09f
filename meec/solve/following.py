"""A pressure at finite strain: it acts on the deformed surface, whose area vector is cof(F) N dA."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from meec.laws.derivatives import derivatives
from meec.linalg.pattern import BlockMatrix
from meec.linalg.triplets import Triplets
from meec.solve.points import PointSpace
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.sites import Surface
from meec.spaces.cells.space import CellSpace


@dataclass(frozen=True, eq=False)
class Follower:
    """What the pressure at M sites adds to its load on the part at rest."""

    reading: Triplets  # (M (1 + d), n): a nodal value to its value and gradient at each site
    thrust: Tensor  # (M, d) p N dA
    hoops: Tensor  # (M,) one over the radius in a ring, else zero
    unit: float  # the length that one of the field stands for
    surface: int = 0  # on cells, which of the space's surfaces
    facets: np.ndarray | None = None  # and which of its facets

    def __mul__(self, share: float) -> Follower:
        return replace(self, thrust=self.thrust * share)

    def forces(self, field: Tensor) -> Tensor:
        """(M, d)"""
        return self._forces(self._jets(field))

    def load(self, field: Tensor) -> Tensor:
        """(n, d)"""
        site, part = np.divmod(self.reading.rows, 1 + field.shape[1])
        own = part == 0
        tests = Triplets(self.reading.columns[own], site[own], self.reading.values[own], len(field))
        return tests @ self.forces(field)

    @torch.enable_grad()
    def stiffened(self, matrix: BlockMatrix, field: Tensor) -> BlockMatrix:
        """`matrix` less the load's derivative, in place."""
        jets, (count, d) = self._jets(field).detach().requires_grad_(), field.shape
        table = derivatives([self._forces(jets)], [jets]).reshape(-1, d, 1 + d, d)
        places = self.reading.rows, self.reading.columns
        reading = sp.csr_array((self.reading.values.detach().numpy(), places), (self.reading.height, count))
        parts = [sp.kron(reading[m :: 1 + d], np.eye(d), "csr") for m in range(1 + d)]
        sites = np.arange(len(table) + 1)
        slopes = sum(sp.bsr_array((table[:, :, m], sites[:-1], sites)) @ part for m, part in enumerate(parts))
        blocks = sp.bsr_array(parts[0].T @ slopes, blocksize=(d, d))
        return matrix.add(np.repeat(np.arange(count), np.diff(blocks.indptr)), blocks.indices, -blocks.data)

    def _jets(self, field: Tensor) -> Tensor:
        return (self.reading @ field).unflatten(0, (len(self.thrust), -1))

    def _forces(self, jets: Tensor) -> Tensor:
        d = jets.shape[2]
        tangents = torch.eye(d) + self.unit * jets[:, 1:]  # (M, j, i): the image of each axis
        if d == 2:
            cofactors = tangents.flip(1, 2) * tangents.new_tensor([[1, -1], [-1, 1]])
        else:
            cofactors = torch.linalg.cross(tangents.roll(-1, 1), tangents.roll(-2, 1))
        ring = 1 + self.unit * jets[:, 0, 0] * self.hoops
        return self.thrust - ring[:, None] * (self.thrust[:, :, None] * cofactors).sum(dim=1)


def followers(space: PointSpace | CellSpace, thrusts: list[Tensor], unit: float) -> list[Follower]:
    if isinstance(space, PointSpace):
        return [_on_points(space, thrust, unit) for thrust in thrusts if thrust.detach().any()]
    return [
        _on_facets(space.surfaces[k], k, thrust, unit, space.depth is None)
        for k, thrust in enumerate(thrusts)
        if thrust.detach().any()
    ]


def _on_facets(surface: Surface, index: int, thrust: Tensor, unit: float, ring: bool) -> Follower:
    """A facet's own nodes give the gradient along it, and its area vector needs no more."""
    chosen, own = thrust.detach().flatten(1).any(dim=1), surface.block.element.on(surface.side.facet)
    table = Functions.of(surface).table[own]
    slopes = torch.einsum("kqj,mqji->mqik", table[:, :, 1:], torch.linalg.inv(surface.jacobians[chosen]))
    jets = torch.cat([table[:, :, 0].T[:, None].expand(len(slopes), -1, -1, -1), slopes], dim=2)
    height, nodes = jets[..., 0].numel(), surface.side.nodes[chosen.numpy()]
    columns = np.broadcast_to(nodes[:, None, None], jets.shape).ravel()
    return Follower(
        Triplets(np.arange(height).repeat(nodes.shape[1]), columns, jets.ravel(), height),
        (thrust * surface.weights[..., None])[chosen].flatten(0, 1),
        _hoops(surface.radii[chosen].ravel(), ring),
        unit,
        index,
        chosen.numpy(),
    )


def _on_points(space: PointSpace, thrust: Tensor, unit: float) -> Follower:
    gradient, (tails, heads) = space.complex.gradient, space.complex.graph.edges.T
    chosen, width = thrust.detach().any(dim=1).numpy(), 1 + thrust.shape[1]
    firsts, count = (np.cumsum(chosen) - 1) * width, int(chosen.sum())
    ones = torch.ones(count, dtype=torch.float64)
    terms = [Triplets(firsts[chosen], np.flatnonzero(chosen), ones, count * width)]
    for ends, weights in ((tails, gradient.at_tail), (heads, gradient.at_head)):
        own = chosen[ends]
        rows = (firsts[ends[own], None] + np.arange(1, width)).ravel()
        for nodes, sign in ((heads, 1), (tails, -1)):
            terms.append(Triplets(rows, nodes[own].repeat(width - 1), sign * weights[own].ravel(), 0))
    hoops = _hoops(space.radii[chosen], space.depth is None)
    return Follower(Triplets.sum(terms), thrust[chosen], hoops, unit)


def _hoops(radii: Tensor, ring: bool) -> Tensor:
    return ring / torch.where(radii > 0, radii, torch.inf)
