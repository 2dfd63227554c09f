"""On cells, nodal values to values and gradients at the quadrature points, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import product
from meec.linalg.threads import begun
from meec.spaces.cells.assembly import assemble, mass
from meec.spaces.cells.blocks import incidence
from meec.spaces.cells.elements import Order, element, slopes
from meec.spaces.cells.enrichment import Enrichment
from meec.spaces.cells.filters import strain_filter
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.mesh import Mesh
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.sites import Surface
from meec.xp import Array, like, to_numpy

LARGE = 10_000  # unknowns, from which a thread gains more than it costs


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The user's N points are the first of its n nodes. Its S sites are counted block by block."""

    raising: Raising
    positions: Array  # (n, d)
    originals: np.ndarray  # (N,) the node at each point; a duplicate's own node belongs to no cell
    depth: float | None  # the thickness, or None for a ring or a ball
    ball: bool
    bases: tuple[Functions, ...]
    neighbours: Callable[[], Pattern]

    @property
    def mesh(self) -> Mesh:
        return self.raising.mesh

    @property
    def raised(self) -> bool:
        return self.mesh.count > len(self.originals)

    @cached_property
    def points(self) -> np.ndarray:
        return to_numpy(self.positions)

    @cached_property
    def copies(self) -> np.ndarray:
        """(n,) bool: the duplicates."""
        count = len(self.originals)
        return np.pad(self.originals != np.arange(count), (0, self.mesh.count - count))

    @property
    def pattern(self) -> Pattern:
        return self.neighbours()

    @cached_property
    def parts(self) -> np.ndarray:
        """(n,) a label for each connected part."""
        labels = self.pattern.parts()
        return np.r_[labels[self.originals], labels[len(self.originals) :]]

    @cached_property
    @xp.tracking()
    def surfaces(self) -> list[Surface]:
        return [Surface.of(side, self.positions, self.depth, self.ball) for side in self.mesh.sides]

    @cached_property
    @xp.tracking()
    def radii(self) -> Array:
        return joined([basis.sites.radii for basis in self.bases])

    @property
    def shares(self) -> np.ndarray:
        return joined([basis.arrays.weights for basis in self.bases])

    @cached_property
    def enriched(self) -> tuple[Enrichment, list[Functions]]:
        """The functions of the next order, on each block."""
        enrichment = Enrichment(self.mesh)
        return enrichment, [enrichment.functions(basis.sites) for basis in self.bases]

    @cached_property
    def enriched_surfaces(self) -> list[tuple[Functions, Functions]]:
        """On each surface, the shape functions and those of the next order."""
        return [(Functions.of(surface), self.enriched[0].functions(surface)) for surface in self.surfaces]

    def array(self, x: Array) -> Array:
        return like(self.positions, x)

    def lift(self, values: Array) -> Array:
        return self.raising.lift(values)

    def values(self, field: Array) -> Array:
        """(S, F)"""
        return joined([basis.values(field) for basis in self.bases])

    def gradients(self, field: Array) -> Array:
        """(S, F, d)"""
        return joined([basis.gradients(field) for basis in self.bases])

    @cached_property
    @xp.tracking()
    def filters(self) -> list[Array | None]:
        return [strain_filter(basis) for basis in self.bases]

    def filtered(self, gradients: Array) -> Array:
        """The gradients of a vector field as its law sees them. Any other's stay as they are."""
        if gradients.shape[1] == 1 or all(own is None for own in self.filters):
            return gradients
        pairs = zip(self.filters, self.split(gradients), strict=True)
        return joined(
            [
                x if own is None else product(like(x, own), xp.flatten(x, 2)).reshape(x.shape)
                for own, x in pairs
            ]
        )

    def split(self, sited: Array) -> list[Array]:
        """(C, q, ...) for each block."""
        shapes = [basis.sites.weights.shape for basis in self.bases]
        pieces = xp.split(sited, [cells * sites for cells, sites in shapes]) if shapes[1:] else [sited]
        return [piece.reshape(*shape, *piece.shape[1:]) for piece, shape in zip(pieces, shapes, strict=True)]

    def tested(
        self, density: Array | None, flux: Array | None = None, bases: Sequence[Functions] | None = None
    ) -> Iterator[tuple[Functions, Array]]:
        """Each block's `Functions.tested`, of the shape functions or of other `bases` on the same sites."""
        pieces = ([None] * len(self.bases) if x is None else self.split(x) for x in (density, flux))
        for basis, *own in zip(bases or self.bases, *pieces, strict=True):
            yield basis, basis.tested(*own)

    def integral(self, density: Array | None, flux: Array | None = None) -> Array:
        """(n, F) the sum of `tested` at the nodes."""
        total = None
        for basis, local in self.tested(density, flux):
            total = basis.add(
                xp.zeros(local, self.mesh.count, local.shape[2]) if total is None else total, local
            )
        assert total is not None
        return total

    def means(self, sited: Array, linear: bool = False) -> Array:
        """(S,) at each site, the mean over its cell; or in a second-order cell the nearest `linear` function."""
        if linear:
            return sum(
                (shape * self.means(shape * sited) for shape in (like(sited, x) for x in self.tilts)),
                self.means(sited),
            )
        pairs = zip(
            (like(sited, basis.sites.weights) for basis in self.bases), self.split(sited), strict=True
        )
        return joined(
            [
                xp.expand((w * x).sum(axis=1, keepdims=True) / w.sum(axis=1, keepdims=True), *x.shape)
                for w, x in pairs
            ]
        )

    @cached_property
    @xp.tracking(False)
    def tilts(self) -> list[Array]:
        """Each (S,): linear functions that are orthonormal in each second-order cell, with no mean. Else zero."""
        found: list[Array] = []
        second = joined(
            [xp.full_like(x.sites.weights, x.sites.block.element.order > Order.FIRST) for x in self.bases]
        )
        for shape in self.values(xp.detach(self.positions)).T if second.any() else ():
            shape = shape - self.means(shape)
            shape = shape - sum(other * self.means(other * shape) for other in found)
            found.append(second * shape / xp.sqrt(self.means(shape**2)))
        return found

    def crossings(self, velocity: Array) -> Array:
        """(S,) twice the speed over the spacing of the nodes along an (S, d) velocity."""
        rates = []
        for basis, own in zip(self.bases, self.split(velocity), strict=True):
            kind = basis.sites.block.element
            linear = self.array(slopes(element(kind.shape, Order.FIRST).values, basis.sites.rule.places))
            rate = (linear * (basis.inverses * own[:, :, None]).sum(axis=3)[:, :, None]).sum(axis=3)
            rates.append(abs(rate).sum(axis=2) * min(kind.order, 2))
        return joined(rates)

    def mass(self, density: Array) -> np.ndarray:
        return mass(self.pattern, self.bases, self.split(density))

    def laplacian(self, diffusivity: np.ndarray | float, components: int) -> BlockMatrix:
        d, count = self.points.shape[1], len(self.radii)
        tangent = np.broadcast_to(diffusivity, count)[:, None, None] * np.eye(d)
        scalar = assemble(self.pattern, self.bases, self.split(tangent[:, None, :, None, :]))
        return BlockMatrix(self.pattern, scalar.blocks * np.eye(components))


def neighbours(mesh: Mesh, points: np.ndarray, components: int) -> Callable[[], Pattern]:
    """The pattern of a large mesh, and then its order of elimination, are found beside the rest of its making."""
    large = mesh.count * components > LARGE

    def made() -> Pattern:
        cells = incidence(tuple(block.nodes for block in mesh.blocks), mesh.count).astype(bool)
        return Pattern.of(points, (cells.T @ cells + sp.eye_array(mesh.count, dtype=bool)).tocsr(), cells)

    pattern = begun(made, large)
    begun(lambda: (pattern().dissection(components), pattern().mirror), large)
    return pattern


def joined(pieces: list[Array]) -> Array:
    """(S, ...) from each block's (C, q, ...)."""
    flat = [xp.flatten(piece, 0, 1) for piece in pieces]
    return flat[0] if len(flat) == 1 else xp.concatenate(flat)
