"""On cells, nodal values to values and gradients at the quadrature points, and back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import product
from meec.spaces.cells.assembly import assemble, mass
from meec.spaces.cells.blocks import incidence
from meec.spaces.cells.elements import Order, element, slopes
from meec.spaces.cells.enrichment import Enrichment
from meec.spaces.cells.filters import strain_filter
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.mesh import Mesh
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.sites import Surface


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The user's N points are the first of its n nodes. Its S sites are counted block by block."""

    raising: Raising
    positions: Tensor  # (n, d)
    originals: Tensor  # (N,) the node at each point; a duplicate's own node belongs to no cell
    depth: float | None  # the thickness, or None for a ring or a ball
    ball: bool
    bases: tuple[Functions, ...]

    @property
    def mesh(self) -> Mesh:
        return self.raising.mesh

    @property
    def raised(self) -> bool:
        return self.mesh.count > len(self.originals)

    @cached_property
    def points(self) -> np.ndarray:
        return self.positions.detach().numpy()

    @cached_property
    def copies(self) -> np.ndarray:
        """(n,) bool: the duplicates."""
        count = len(self.originals)
        return np.pad(self.originals.numpy() != np.arange(count), (0, self.mesh.count - count))

    @cached_property
    def pattern(self) -> Pattern:
        cells = incidence(tuple(block.nodes for block in self.mesh.blocks), self.mesh.count).astype(bool)
        graph = cells.T @ cells + sp.eye_array(self.mesh.count, dtype=bool)
        return Pattern.of(self.points, graph.tocsr(), cells)

    @cached_property
    def parts(self) -> np.ndarray:
        """(n,) a label for each connected part."""
        labels = self.pattern.parts()
        return np.r_[labels[self.originals.numpy()], labels[len(self.originals) :]]

    @cached_property
    @torch.enable_grad()
    def surfaces(self) -> list[Surface]:
        return [Surface.of(side, self.positions, self.depth, self.ball) for side in self.mesh.sides]

    @cached_property
    @torch.enable_grad()
    def radii(self) -> Tensor:
        return joined([basis.sites.radii for basis in self.bases])

    @cached_property
    def enriched(self) -> tuple[Enrichment, list[Functions]]:
        """The functions of the next order, on each block."""
        enrichment = Enrichment(self.mesh)
        return enrichment, [enrichment.functions(basis.sites) for basis in self.bases]

    @cached_property
    def enriched_surfaces(self) -> list[tuple[Functions, Functions]]:
        """On each surface, the shape functions and those of the next order."""
        return [(Functions.of(surface), self.enriched[0].functions(surface)) for surface in self.surfaces]

    def lift(self, values: Tensor) -> Tensor:
        return self.raising.lift(values)

    def values(self, field: Tensor) -> Tensor:
        """(S, F)"""
        return joined([basis.values(field) for basis in self.bases])

    def gradients(self, field: Tensor) -> Tensor:
        """(S, F, d)"""
        return joined([basis.gradients(field) for basis in self.bases])

    @cached_property
    @torch.enable_grad()
    def filters(self) -> list[Tensor | None]:
        return [strain_filter(basis) for basis in self.bases]

    def filtered(self, gradients: Tensor) -> Tensor:
        """The gradients of a vector field as its law sees them. Any other's stay as they are."""
        if gradients.shape[1] == 1 or all(own is None for own in self.filters):
            return gradients
        pairs = zip(self.filters, self.split(gradients), strict=True)
        return joined([x if own is None else product(own, x.flatten(2)).view(x.shape) for own, x in pairs])

    def split(self, sited: Tensor) -> list[Tensor]:
        """(C, q, ...) for each block."""
        shapes = [basis.sites.weights.shape for basis in self.bases]
        pieces = sited.split([shape.numel() for shape in shapes]) if shapes[1:] else [sited]
        return [piece.view(shape + piece.shape[1:]) for piece, shape in zip(pieces, shapes, strict=True)]

    def tested(
        self, density: Tensor | None, flux: Tensor | None = None, bases: Sequence[Functions] | None = None
    ) -> Iterator[tuple[Functions, Tensor]]:
        """Each block's `Functions.tested`, of the shape functions or of other `bases` on the same sites."""
        pieces = ([None] * len(self.bases) if x is None else self.split(x) for x in (density, flux))
        for basis, *own in zip(bases or self.bases, *pieces, strict=True):
            yield basis, basis.tested(*own)

    def integral(self, density: Tensor | None, flux: Tensor | None = None) -> Tensor:
        """(n, F) the sum of `tested` at the nodes."""
        total = None
        for basis, local in self.tested(density, flux):
            total = basis.add(
                local.new_zeros(self.mesh.count, local.shape[2]) if total is None else total, local
            )
        assert total is not None
        return total

    def means(self, sited: Tensor, linear: bool = False) -> Tensor:
        """(S,) at each site, the mean over its cell; or in a second-order cell the nearest `linear` function."""
        if linear:
            return sum((shape * self.means(shape * sited) for shape in self.tilts), self.means(sited))
        pairs = zip((basis.sites.weights for basis in self.bases), self.split(sited), strict=True)
        return joined([((w * x).sum(1, True) / w.sum(1, True)).expand_as(x) for w, x in pairs])

    @cached_property
    @torch.no_grad()
    def tilts(self) -> list[Tensor]:
        """Each (S,): linear functions that are orthonormal in each second-order cell, with no mean. Else zero."""
        found: list[Tensor] = []
        second = joined(
            [torch.full_like(x.sites.weights, x.sites.block.element.order > Order.FIRST) for x in self.bases]
        )
        for shape in self.values(self.positions.detach()).T if second.any() else ():
            shape = shape - self.means(shape)
            shape = shape - sum(other * self.means(other * shape) for other in found)
            found.append(second * shape / self.means(shape**2).sqrt())
        return found

    def crossings(self, velocity: Tensor) -> Tensor:
        """(S,) twice the speed over the spacing of the nodes along an (S, d) velocity."""
        rates = []
        for basis, own in zip(self.bases, self.split(velocity), strict=True):
            kind = basis.sites.block.element
            linear = torch.from_numpy(
                slopes(element(kind.shape, Order.FIRST).values, basis.sites.rule.places)
            )
            rate = torch.einsum("qkj,cqj->cqk", linear, (basis.inverses * own[:, :, None, :]).sum(dim=3))
            rates.append(rate.abs().sum(dim=2) * min(kind.order, 2))
        return joined(rates)

    def mass(self, density: Tensor) -> np.ndarray:
        return mass(self.pattern, self.bases, self.split(density))

    def laplacian(self, diffusivity: np.ndarray | float, components: int) -> BlockMatrix:
        d, count = self.points.shape[1], len(self.radii)
        tangent = torch.as_tensor(diffusivity).double().expand(count)[:, None, None] * torch.eye(d)
        scalar = assemble(self.pattern, self.bases, self.split(tangent[:, None, :, None, :]))
        return BlockMatrix(self.pattern, scalar.blocks * np.eye(components))


def joined(pieces: list[Tensor]) -> Tensor:
    """(S, ...) from each block's (C, q, ...)."""
    flat = [piece.flatten(0, 1) for piece in pieces]
    return flat[0] if len(flat) == 1 else torch.cat(flat)
