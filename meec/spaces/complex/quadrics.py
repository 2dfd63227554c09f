"""Curved faces: a quadric through a boundary point and those of its neighbours that lie on the same face.

Over the tangent plane the face is z = (x^T K x + c z^2) / 2. With c = tr K^3 / tr K^2 this is exact for
a cylinder and for a sphere, however coarsely they are sampled.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from meec.spaces.complex.patches import EXACT, Patches, dot, unit
from meec.spaces.complex.planes import Planes

TOLERANCES = (0.3, 0.2, 0.1, 0.05, 0.025)  # of a neighbour's sine to the face, as the robust fit closes in
ON_FACE = 0.06
SURE = 3e-5  # the greatest doubt of a face that may claim its neighbours
STIFFNESS = 1e-2  # against curvature, while outliers may still be among the neighbours
FEWEST = 5
SURROUNDED = 0.3  # the greatest lopsidedness of the neighbours in the tangent plane
AGREEING, OPPOSED = 0.6, -0.3  # cosines of the guess: to the normal, and to a guess on the wall's far side
TANGENT = 0.9  # the cosine from the guess to a flat face that runs into this one with no crease


@dataclass(frozen=True, eq=False)
class Quadrics:
    found: Tensor  # (B,) bool
    normals: Tensor  # (B, 3) outward
    shapes: Tensor  # (B, 3, 3) S, for the surface n . dx = dx^T S dx / 2
    doubt: Tensor  # (B,) the square sine by which the normal may err
    support: Tensor  # (B,) the neighbours on the face

    @classmethod
    def of(cls, patches: Patches, planes: Planes) -> Quadrics:
        rows = torch.nonzero(~planes.found)[:, 0]
        near, steps, guesses = patches.near[rows], patches.steps[rows], patches.guesses[rows]
        with torch.no_grad():
            flats = planes.normals[near]
            joined = (dot(flats, unit(steps)).abs() < EXACT) & (dot(flats, guesses[:, None]) > TANGENT)
            usable = ~planes.found[near] | planes.brink[near] | joined
            usable &= dot(patches.guesses[near], guesses[:, None]) > OPPOSED
        weights, views = usable * patches.weights[rows], patches.views[rows]
        seen, start = patches.seen[rows], patches.into_view(patches.guesses)[rows]
        normals, shapes, doubt, members = _robust_fit(seen, weights, start)
        found = _surrounded(seen.detach(), members, normals.detach()) & (dot(normals, start) > AGREEING)
        normals = dot(views.mT, normals[:, None])
        shapes = views.mT @ shapes @ views / (dot(normals, normals) + 1e-200).sqrt()[:, None, None]
        parts = (found, unit(normals), shapes, doubt, members.sum(dim=1))
        own = cls(*(x.new_zeros(len(planes.found), *x.shape[1:]).index_copy(0, rows, x) for x in parts))
        return own._adopting(patches, rows)

    @property
    def sure(self) -> Tensor:
        return self.found & (self.doubt < SURE)

    def _adopting(self, patches: Patches, rows: Tensor) -> Quadrics:
        """Of `rows`, those take a neighbour's face whose own holds fewer points: a coarse fit can go astray."""
        with torch.no_grad():
            near, back = patches.near[rows], -patches.steps[rows]
            miss = dot(unit(back), self.normals[near] - dot(self.shapes[near], back[:, :, None]) / 2)
            offered = self.sure[near] & (miss.abs() < EXACT) & (patches.weights[rows] > 0)
            most, column = (offered * self.support[near]).max(dim=1)
            rows, column = rows[most > 0], column[most > 0]
        donors, steps = patches.near[rows, column], patches.steps[rows]
        slopes = self.normals[donors] + dot(self.shapes[donors], patches.steps[rows, column][:, None])
        normals, shapes = unit(slopes), self.shapes[donors] / slopes.norm(dim=1)[:, None, None]
        with torch.no_grad():
            members = (misses(steps, normals, shapes).abs() < EXACT) & (patches.weights[rows] > 0)
            support = members.sum(dim=1)
            better = (support > FEWEST) & (support > (self.support * self.found)[rows])
            better &= _surrounded(steps, members, normals)
        own = (self.found, self.normals, self.shapes, self.doubt, self.support)
        theirs = (better, normals, shapes, self.doubt[donors], support)
        return Quadrics(*(x.index_copy(0, rows[better], y[better]) for x, y in zip(own, theirs, strict=True)))


def misses(steps: Tensor, normals: Tensor, shapes: Tensor) -> Tensor:
    """(B, K) the sine by which each step leaves its row's quadric."""
    return dot(unit(steps), normals[:, None] - steps @ shapes / 2)


def _robust_fit(steps: Tensor, weights: Tensor, guesses: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Normals, shapes, doubt, and (B, K) bool: the neighbours on the face."""
    normals, shapes = guesses, steps.new_zeros(len(steps), 3, 3)
    with torch.no_grad():
        for tolerance in TOLERANCES:
            trust = weights / (1 + (misses(steps, normals, shapes) / tolerance) ** 2) ** 2
            normals, shapes = _refit(steps, trust, normals, shapes, STIFFNESS * tolerance, 1.0)
        members = (misses(steps, normals, shapes).abs() < ON_FACE) & (weights > 0)
    weights = weights * members
    for _ in range(3):
        normals, shapes = _refit(steps, weights, normals, shapes, 1e-6, 1e-5)
    doubt = dot(weights, misses(steps, normals, shapes) ** 2) / (weights.sum(dim=1) + 1e-300)
    spare = members.sum(dim=1) - FEWEST  # five neighbours fit any quadric, and so vouch for none
    return normals, shapes, doubt * (1 + FEWEST / spare.clamp_min(1)) + 0.01 * (spare < 1), members


def _basis(normals: Tensor) -> Tensor:
    """(B, 3, 2) any two tangents."""
    first = unit(torch.linalg.cross(normals, torch.eye(3, dtype=normals.dtype)[normals.abs().argmin(dim=1)]))
    return torch.stack([first, torch.linalg.cross(normals, first)], dim=2)


def _refit(
    steps: Tensor, weights: Tensor, normals: Tensor, shapes: Tensor, stiffness: float, restraint: float
) -> tuple[Tensor, Tensor]:
    """One Gauss-Newton step for the tilt, with the curvatures K."""
    basis, tangents = _basis(normals), unit(steps)
    weights = weights / (weights.sum(dim=1, keepdim=True) + 1e-300)
    lengths = dot(steps, tangents)
    size = 1 / (dot(weights, 1 / (lengths + (lengths == 0))) + 1e-100)
    (x, y), z = (tangents @ basis).unbind(dim=2), dot(tangents, normals[:, None])
    half = lengths / size[:, None] / 2
    rows = torch.stack(
        [x, y, *(half * term for term in (x * x, x * y * 2**0.5, y * y, x * z, y * z, z * z))], dim=2
    )
    within = basis.mT @ shapes @ basis * size[:, None, None]
    closing = (within @ within * within).sum(dim=(1, 2)) / (within.square().sum(dim=(1, 2)) + 1e-12)
    weighted = (weights[:, :, None] * rows).mT
    ridge = torch.diag(steps.new_tensor([1e-8] * 2 + [stiffness] * 3 + [restraint] * 3))
    fit = torch.linalg.solve(
        weighted @ rows + ridge, dot(weighted, (z - closing[:, None] * rows[..., 7])[:, None])
    )
    xx, xy, yy, xz, yz, zz = fit[:, 2:].unbind(dim=1)
    entries = [xx, xy / 2**0.5, xz / 2, xy / 2**0.5, yy, yz / 2, xz / 2, yz / 2, zz + closing]
    axes = torch.cat([basis, normals[:, :, None]], dim=2)
    shapes = axes @ torch.stack(entries, dim=1).reshape(-1, 3, 3) @ axes.mT / size[:, None, None]
    tilted = normals - dot(basis, fit[:, None, :2])
    return unit(tilted), shapes / (dot(tilted, tilted) + 1e-200).sqrt()[:, None, None]


def _surrounded(steps: Tensor, members: Tensor, normals: Tensor) -> Tensor:
    tangents, counts = members[:, :, None] * (unit(steps) @ _basis(normals)), members.sum(dim=1)
    mean = tangents.sum(dim=1) / counts.clamp_min(1)[:, None]
    scatter = tangents.mT @ tangents / counts.clamp_min(1)[:, None, None]
    lopsided = dot(mean, torch.linalg.solve(scatter + 0.05 * torch.eye(2), mean))
    return (counts >= FEWEST - 1) & (lopsided < SURROUNDED) & (torch.linalg.det(scatter) > 0.02)
