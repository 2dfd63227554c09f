"""Fields in the frame of each edge: the inputs xi of MEEC-Net.

Every feature has a parity: +1 if it is the same from both ends of the edge, -1 if it changes sign.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import torch
from torch import Tensor

Signed = tuple[Tensor, float]  # an array over the edges, and its parity


@dataclass(frozen=True, eq=False)
class Projection:
    scalars: list[Signed]  # each (E,)
    across: list[Signed]  # each (E, 3), normal to the edge; none in 2D, where the normal is a given


@dataclass(frozen=True, eq=False)
class EdgeFrame:
    tangents: Tensor  # (E, d)
    lengths: Tensor  # (E,)

    @classmethod
    def of(cls, steps: Tensor) -> EdgeFrame:
        lengths = steps.norm(dim=1)
        return cls(steps / lengths[:, None], lengths)

    @property
    def normals(self) -> Tensor:
        return torch.stack([-self.tangents[:, 1], self.tangents[:, 0]], dim=1)

    def project(self, tail: Tensor, head: Tensor) -> Projection:
        """The mean and the derivative along the edge, of a scalar (E,), a vector (E, d) or a tensor (E, d, d)."""
        slope = (head - tail) / self.lengths.reshape(-1, *[1] * (tail.ndim - 1))
        projection = Projection([], [])
        for value, parity in (((tail + head) / 2, 1.0), (slope, -1.0)):
            self._split(value, parity, projection)
        return projection

    def _split(self, value: Tensor, parity: float, into: Projection) -> None:
        flat, tangents = self.tangents.shape[1] == 2, self.tangents
        if value.ndim == 1:
            into.scalars.append((value, parity))
        elif value.ndim == 2:
            along = (value * tangents).sum(dim=1)
            into.scalars.append((along, -parity))
            if flat:
                into.scalars.append(((value * self.normals).sum(dim=1), -parity))
            else:
                into.across.append((value - along[:, None] * tangents, parity))
        else:
            for axis in (tangents, self.normals) if flat else (tangents,):
                self._split((value * axis[:, None, :]).sum(dim=2), -parity, into)
            if not flat:
                into.scalars.append((torch.einsum("eii->e", value), parity))

    def features(self, projections: Sequence[Projection]) -> list[Signed]:
        """No choice of normals turns with a 3D cloud, so there the normal parts enter by their dot products."""
        across = [vector for projection in projections for vector in projection.across]
        products = [
            ((a * b).sum(dim=1), p * q) for (a, p), (b, q) in combinations_with_replacement(across, 2)
        ]
        return [scalar for projection in projections for scalar in projection.scalars] + products

    def directions(self, projections: Sequence[Projection]) -> list[Signed]:
        """The vectors along which a vector field's flux may point."""
        if self.tangents.shape[1] == 2:
            return [(self.tangents, -1.0), (self.normals, -1.0)]
        return [
            (self.tangents, -1.0),
            *(vector for projection in projections for vector in projection.across),
        ]
