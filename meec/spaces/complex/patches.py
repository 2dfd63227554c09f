"""The boundary points around each boundary point of a 3D cloud, from which its faces and creases are told."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.poles import poles

REACH = 1.3  # of a point's ball: a curved face needs more than the first ring of neighbours
SEARCHED = 64
EXACT = 2e-3  # the sine within which points are in a plane or on a line: above a text file's rounding


def unit(vectors: Tensor) -> Tensor:
    return vectors / (vectors.square().sum(dim=-1, keepdim=True) + 1e-200).sqrt()


def outer(vectors: Tensor) -> Tensor:
    return vectors[..., :, None] * vectors[..., None, :]


def dot(first: Tensor, second: Tensor) -> Tensor:
    return torch.einsum("...d,...d->...", first, second)


def flattest(scatter: Tensor, start: Tensor) -> Tensor:
    """(B, d) the direction of least spread, by inverse iteration, whose gradient survives equal eigenvalues."""
    size = scatter.diagonal(dim1=1, dim2=2).sum(dim=1)[:, None, None] + 1e-300
    inverse = torch.linalg.inv(scatter / size + 1e-9 * torch.eye(start.shape[1], dtype=start.dtype))
    for _ in range(4):
        start = unit(dot(inverse, start[:, None]))
    return start


@dataclass(frozen=True, eq=False)
class Patches:
    """Each row lists its neighbours from the nearest on, and is filled up with entries of no weight."""

    centres: np.ndarray  # (B,) the boundary points
    near: Tensor  # (B, K) their neighbours, as rows
    steps: Tensor  # (B, K, 3) to each neighbour
    weights: Tensor  # (B, K) falling smoothly to zero at the patch's edge
    guesses: Tensor  # (B, 3) roughly outward
    views: Tensor  # (B, 3, 3) the map under which the patch is evenly spaced, and its angles are judged

    @classmethod
    def of(cls, cloud: Cloud, points: Tensor, radii: Tensor, frames: Tensor | None) -> Patches:
        centres = np.flatnonzero(cloud.boundary)
        distances, indices, reach = cloud.nearest(centres, SEARCHED)
        limit = np.minimum(REACH * radii.detach().numpy()[centres], reach * (1 - 1e-4))
        within = (distances < limit[:, None]) & (distances > 0)
        around, _ = _packed(indices, within, centres)
        indices, wanted = _packed(indices, within & cloud.boundary[indices], centres)
        frame = (
            torch.eye(3, dtype=points.dtype).expand(len(centres), 3, 3) if frames is None else frames[centres]
        )
        with torch.no_grad():
            seen = (points[around] - points[centres, None]) @ frame.mT
            outward = unit(torch.from_numpy(poles(seen.numpy(), cloud.boundary[around], within.sum(axis=1))))
            guesses = unit(dot(frame.mT, outward[:, None]))
            # Thin layers under a wall must not magnify its curvature.
            across = outer(outward) @ frame
            ratio = (frame - across).norm(dim=(1, 2)) / (2**0.5 * across.norm(dim=(1, 2)) + 1e-100)
            views = frame - (1 - ratio.clamp_max(1))[:, None, None] * across
        steps = points[indices] - points[centres, None]
        shares = (steps @ frame.mT).square().sum(dim=2) / (REACH * radii[centres, None]) ** 2
        near = torch.from_numpy(np.searchsorted(centres, indices))
        return cls(centres, near, steps, torch.from_numpy(wanted) * (1 - shares) ** 2, guesses, views)

    @cached_property
    def seen(self) -> Tensor:
        """(B, K, 3) the steps in each row's view."""
        return self.steps @ self.views.mT

    def into_view(self, normals: Tensor) -> Tensor:
        """Of (B, 3) or (B, K, 3) normals."""
        return unit(torch.einsum("b...i,bij->b...j", normals, torch.linalg.inv(self.views)))

    def out_of_view(self, normals: Tensor) -> Tensor:
        return unit(dot(self.views.mT, normals[:, None]))


def _packed(indices: np.ndarray, wanted: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `wanted` indices first, then its centre as filling; and which are which."""
    order = np.argsort(~wanted, axis=1, kind="stable")[:, : wanted.sum(axis=1).max(initial=2)]
    wanted = np.take_along_axis(wanted, order, axis=1)
    return np.where(wanted, np.take_along_axis(indices, order, axis=1), centres[:, None]), wanted
