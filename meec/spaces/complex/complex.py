"""The meshfree complex (d0, M0, M1) of a point cloud."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.spaces.complex.corners import corner_shares, corner_vectors, flat_shares
from meec.spaces.complex.doubts import doubts_about_bending
from meec.spaces.complex.gradient import Gradient
from meec.spaces.complex.graph import Graph

# A method's version goes up whenever the same points give it another complex.
VERSIONS = {"adaptive": 3, "nonnegative": 3, "schur": 1, "schur-vector": 1}
COMPLEX_VERSION = max(VERSIONS.values())
DOUBT = "doubt: "  # begins such a line of the stored text
TENSORS = ("points", "boundary", "edges", "areas", "volumes", "originals")


@dataclass(frozen=True, eq=False)
class Complex:
    """A duplicate point has no edges and no volume: it takes the value of its original.

    Cached tensors keep their gradient even when a solver, which records none, is the first to ask for them.
    """

    points: Tensor  # (N, d)
    boundary: Tensor  # (N,) bool
    edges: Tensor  # (E, 2) tail < head
    areas: Tensor  # (E,) a
    volumes: Tensor  # (N,) m
    originals: Tensor  # (N,) the first point at the same place
    method: str
    repairs: tuple[str, ...] = ()  # what was done about a nearly singular complex
    doubts: tuple[str, ...] = ()  # sentences on what in the cloud may spoil a field

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.points.detach().numpy(), self.edges.numpy())

    @cached_property
    @torch.enable_grad()
    def steps(self) -> Tensor:
        """(E, d) dx, from tail to head."""
        return self.graph.difference(self.points)

    @cached_property
    @torch.enable_grad()
    def gradient(self) -> Gradient:
        return Gradient.of(self.graph, self.steps, self.areas)

    @cached_property
    @torch.enable_grad()
    def boundary_vectors(self) -> Tensor:
        """(N, d) -sum a dx: a boundary point's share of the boundary, times the outward normal."""
        weighted = self.areas[:, None] * self.steps
        return self.graph.gather(-weighted, weighted)

    @cached_property
    @torch.enable_grad()
    def surface(self) -> Tensor:
        """(N,) each boundary point's share of the boundary's length or area; zero inside."""
        return self.boundary_vectors.norm(dim=1) * (self.merged(self.boundary.double()) > 0)

    @cached_property
    def bending_doubts(self) -> tuple[str, ...]:
        """As `doubts`, but of concern to a solid only."""
        return tuple(
            doubts_about_bending(self.graph, self.steps, self.areas, self.surface.detach().numpy() > 0)
        )

    def surface_of(self, face: np.ndarray) -> Tensor:
        """(N,) each point's share of the part of the boundary that the (N,) mask `face` marks.

        This is `surface`, but for a point on a corner, which counts only its sides that belong to `face`.
        """
        mask = torch.as_tensor(face)
        geometry = self.graph, self.steps, self.boundary_vectors, self.surface
        shares = corner_shares(*geometry, mask)
        if self.method in ("adaptive", "nonnegative"):
            sizes, _, flat = flat_shares(*geometry, mask & (self.surface > 0))
            shares = torch.where(flat, sizes, shares)
        return mask * shares

    def vectors_of(self, face: np.ndarray) -> Tensor:
        """(N, d) as `surface_of`, each side's share times its outward normal."""
        mask = torch.as_tensor(face) & (self.surface > 0)
        geometry = self.graph, self.steps, self.boundary_vectors, self.surface
        vectors = corner_vectors(*geometry, mask)
        if self.method in ("adaptive", "nonnegative"):
            sizes, normals, flat = flat_shares(*geometry, mask)
            vectors = torch.where(flat[:, None], sizes[:, None] * normals, vectors)
        return mask[:, None] * vectors

    @cached_property
    def copies(self) -> np.ndarray:
        """(N,) bool: the duplicates."""
        return self.originals.numpy() != np.arange(len(self.points))

    @cached_property
    def parts(self) -> np.ndarray:
        """(N,) a label for each connected part."""
        return self.graph.pattern.parts()[self.originals.numpy()]

    def integral(self, nodal: Tensor) -> Tensor:
        """(E, F) the integral along each edge of an (N, F, d) flux, by the trapezoid rule."""
        tail, head = self.graph.ends(nodal)
        first, *rest = ((tail + head) * self.steps[:, None, :]).unbind(dim=2)  # faster than a short sum(dim)
        return sum(rest, first) / 2

    def merged(self, nodal: Tensor, where: np.ndarray | None = None) -> Tensor:
        """At each point, the mean over its duplicates of the entries `where`; zero if there is none."""
        if where is not None:
            nodal = torch.where(torch.from_numpy(where), nodal, 0.0)
        if not self.copies.any():
            return nodal
        counted = torch.ones_like(nodal) if where is None else torch.from_numpy(where).double()
        total, count = (torch.zeros_like(x).index_add(0, self.originals, x) for x in (nodal, counted))
        return (total / count.clamp_min(1))[self.originals]

    def arrays(self) -> dict[str, np.ndarray]:
        """Plain numeric arrays, from which `from_arrays` rebuilds the complex."""
        text = "\n".join([self.method, *self.repairs, *(DOUBT + doubt for doubt in self.doubts)]).encode()
        arrays = {name: getattr(self, name).detach().numpy() for name in TENSORS}
        return arrays | {"text": np.frombuffer(text, np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Complex:
        method, *lines = arrays["text"].tobytes().decode().split("\n")
        tensors = {name: torch.tensor(arrays[name]) for name in TENSORS}
        repairs = tuple(line for line in lines if not line.startswith(DOUBT))
        doubts = tuple(line.removeprefix(DOUBT) for line in lines if line.startswith(DOUBT))
        return cls(**tensors, method=method, repairs=repairs, doubts=doubts)
