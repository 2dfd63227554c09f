"""The complex's measures on a part with a depth, lumped at its points, which are its sites."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec import xp
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.problem.problem import ON_AXIS, Problem
from meec.spaces.cells.delaunay import simplices
from meec.spaces.cells.sizes import cell_sizes
from meec.spaces.complex.complex import Complex


@dataclass(frozen=True, eq=False)
class Lumped:
    complex: Complex
    depth: float | None = 1.0  # the thickness, or None for a ring about x = 0
    hull: Callable[[], np.ndarray] | None = None  # gives the points' Delaunay cells, if begun ahead
    filling: np.ndarray | None = None  # its `simplices`, if they were found body by body

    @property
    def points(self) -> np.ndarray:
        return self.complex.graph.points

    @property
    def originals(self) -> np.ndarray:
        return self.complex.originals.numpy()

    def array(self, x: Tensor | np.ndarray) -> Tensor:
        return xp.as_tensor(x)

    @property
    def copies(self) -> np.ndarray:
        return self.complex.copies

    @property
    def pattern(self) -> Pattern:
        return self.complex.graph.pattern

    @property
    def parts(self) -> np.ndarray:
        return self.complex.parts

    @cached_property
    @torch.enable_grad()
    def radii(self) -> Tensor:
        radii = self.complex.points[:, 0]
        return radii * (radii > ON_AXIS * radii.max())

    @cached_property
    @torch.enable_grad()
    def depths(self) -> Tensor:
        """(N,) what each point's measures in the plane are multiplied by."""
        return 2 * np.pi * self.radii if self.depth is None else torch.full_like(self.radii, self.depth)

    @cached_property
    @torch.enable_grad()
    def areas(self) -> Tensor:
        return self.complex.areas * torch.add(*self.complex.graph.ends(self.depths)) / 2

    @cached_property
    @torch.enable_grad()
    def volumes(self) -> Tensor:
        """(N,). In a ring they follow the edges, so that a point on the axis has some."""
        complex = self.complex
        if self.depth is not None:
            return complex.volumes * self.depth
        squares = complex.steps.square().sum(dim=1)
        deep, flat = (complex.graph.gather(a * squares, a * squares) for a in (self.areas, complex.areas))
        return complex.volumes * deep / torch.where(flat == 0, 1.0, flat)

    @property
    def lumps(self) -> Tensor:
        """(N,) what integrates a term of the law: each point's volume at its own radius."""
        return self.complex.volumes * self.depths

    @property
    def shares(self) -> np.ndarray:
        return self.lumps.detach().numpy()

    @cached_property
    def simplices(self) -> np.ndarray:
        """(C, d + 1) cells that fill the cloud. They measure it, and its twin is solved on them."""
        if self.filling is not None:
            return self.filling
        surface, outward = (x.detach().numpy() for x in (self.complex.surface, self.complex.boundary_vectors))
        return simplices(self.points, surface > 0, outward, self.complex.graph.edges, self.hull)

    @cached_property
    @torch.enable_grad()
    def enclosed(self) -> Tensor:
        """The measure that the points fill. Only those of the boundary move it."""
        points = self.complex.points
        points = torch.where(self.complex.boundary[:, None], points, points.detach())
        return cell_sizes(points, (self.simplices,)).sum()

    def measure(self, problem: Problem) -> Tensor:
        """True volume per virtual volume. No field depends on it unless a load is a total."""
        return (problem.volume or self.enclosed) / self.complex.volumes.sum()

    def lift(self, values: Tensor) -> Tensor:
        return values

    def values(self, field: Tensor) -> Tensor:
        return field

    def gradients(self, field: Tensor) -> Tensor:
        """(N, F, d)"""
        return self.complex.gradient(self.complex.graph.difference(field))

    def integral(self, density: Tensor | None, flux: Tensor | None = None) -> Tensor:
        """(N, F). Each edge carries the mean of the flux at its ends."""
        terms = [] if density is None else [self.lumps[:, None] * density]
        if flux is not None:
            carried = self.areas[:, None] * self.complex.integral(flux)
            terms.append(self.complex.graph.gather(-carried, carried))
        return sum(terms[1:], terms[0])

    def mass(self, density: Tensor) -> np.ndarray:
        entries = np.zeros(len(self.pattern.columns))
        entries[self.pattern.diagonal] = (self.lumps * density).detach().numpy()
        return entries

    def laplacian(self, diffusivity: np.ndarray | float, components: int) -> BlockMatrix:
        return self.complex.graph.laplacian(self.areas.detach().numpy() * diffusivity, components)
