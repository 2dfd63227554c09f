"""Flat faces: a boundary point lies on one if neighbours in one plane with it surround it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from meec.linalg.compiled import compiled
from meec.spaces.complex.patches import EXACT, Patches, dot, flattest, unit
from meec.spaces.complex.poles import SPANNING

FEWEST = 4  # neighbours in the plane: any two are, and a third may be by chance
LEAST_SUPPORT = 0.25  # their share of the patch's weight
WIDEST_GAP = np.radians(172)  # between them, seen from the point; on a crease it is 180 degrees
OUTWARD = 0.8  # the least cosine to the guess: a cut through the part holds boundary points too
SAME = 0.995  # the cosine between two normals that agree
STEEP, OPPOSED = 0.75, -0.5  # the sine of a step that leaves the face; the cosine to a wall's far side


@dataclass(frozen=True, eq=False)
class Planes:
    found: Tensor  # (B,) bool
    normals: Tensor  # (B, 3) outward
    brink: Tensor  # (B,) bool: another wall starts right under or over the point, as on the rim of a hole

    @classmethod
    def of(cls, patches: Patches) -> Planes:
        tangents, guesses = unit(patches.seen), patches.into_view(patches.guesses)
        with torch.no_grad():
            rough = _agreed_planes(patches, tangents.detach(), guesses)
            sines = dot(tangents, rough[:, None]).abs()
            facing = dot(patches.guesses[patches.near], patches.out_of_view(rough)[:, None]) > OPPOSED
            steepest = (sines * facing).amax(dim=1)
            beside = (steepest[patches.near] * (sines < EXACT) * (patches.weights > 0.3)).amax(dim=1)
            brink = (steepest > STEEP) & (steepest > beside - 0.17)
        normals = flattest(((patches.weights * (sines < EXACT))[:, :, None] * tangents).mT @ tangents, rough)
        return cls(rough.any(dim=1), patches.out_of_view(normals), brink)


def _agreed_planes(patches: Patches, tangents: Tensor, guesses: Tensor) -> Tensor:
    """(B, 3) rough normals in each row's view, or zero."""
    weights = patches.weights.detach()

    def best(rows: Tensor | slice, towards: Tensor, cosine: float) -> Tensor:
        arrays = (array.contiguous().numpy() for array in (tangents[rows], weights[rows], towards))
        return torch.from_numpy(_best_planes(*arrays, cosine))

    def theirs() -> Tensor:
        return patches.into_view(patches.out_of_view(normals)[patches.near])

    normals = best(slice(None), guesses, OUTWARD)
    # A plane that leans from the guess may be a chance cut, unless a neighbour has found it too.
    seconded = (dot(theirs(), normals[:, None]) > SAME) & (weights > 0)
    normals *= (seconded.any(dim=1) | (dot(normals, guesses) > SAME))[:, None]
    # Beside a groove the guess is poor, and a neighbour's plane makes a better one.
    for _ in range(2):
        offered = theirs()
        offers = weights * offered.any(dim=2) * (dot(offered, tangents).abs() < EXACT)
        worth, which = (offers * (dot(offered, guesses[:, None]) + 1.1)).max(dim=1)
        rows = torch.nonzero((worth > 0) & ~normals.any(dim=1))[:, 0]
        normals[rows] = best(rows, offered[rows, which[rows]], SAME)
    return normals


@compiled()
def _best_planes(
    tangents: np.ndarray, weights: np.ndarray, guesses: np.ndarray, outward: float
) -> np.ndarray:
    """(B, 3) the normal of the surrounding plane that holds most weight and faces the guess; or zero."""
    normals, angles = np.zeros_like(guesses), np.empty(weights.shape[1])
    for row in range(len(guesses)):
        t, guess, count = tangents[row], guesses[row], np.count_nonzero(weights[row])
        best = LEAST_SUPPORT * weights[row].sum()
        for j in range(min(int(count), SPANNING)):
            for k in range(j):
                x = t[j, 1] * t[k, 2] - t[j, 2] * t[k, 1]
                y = t[j, 2] * t[k, 0] - t[j, 0] * t[k, 2]
                z = t[j, 0] * t[k, 1] - t[j, 1] * t[k, 0]
                size, facing = np.sqrt(x * x + y * y + z * z), x * guess[0] + y * guess[1] + z * guess[2]
                if size < 0.05 or abs(facing) < outward * size:
                    continue
                scale = np.sign(facing) / size
                x, y, z = x * scale, y * scale, z * scale
                u, v, w = y * t[j, 2] - z * t[j, 1], z * t[j, 0] - x * t[j, 2], x * t[j, 1] - y * t[j, 0]
                members, support = 0, 0.0
                for m in range(count):
                    if abs(x * t[m, 0] + y * t[m, 1] + z * t[m, 2]) < EXACT:
                        ahead = t[j, 0] * t[m, 0] + t[j, 1] * t[m, 1] + t[j, 2] * t[m, 2]
                        angles[members] = np.arctan2(u * t[m, 0] + v * t[m, 1] + w * t[m, 2], ahead)
                        members, support = members + 1, support + weights[row, m] * facing * scale
                if (
                    members >= FEWEST
                    and support > best * 1.001
                    and _widest_gap(angles[:members]) < WIDEST_GAP
                ):
                    best = support
                    normals[row, 0], normals[row, 1], normals[row, 2] = x, y, z
    return normals


@compiled()
def _widest_gap(angles: np.ndarray) -> float:
    angles.sort()
    gap = angles[0] + 2 * np.pi - angles[-1]
    for m in range(1, len(angles)):
        gap = max(gap, angles[m] - angles[m - 1])
    return gap
