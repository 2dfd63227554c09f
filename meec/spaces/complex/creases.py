"""Creases: the lines on which two faces meet."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from meec.spaces.complex.patches import EXACT, Patches, dot, flattest, unit
from meec.spaces.complex.planes import Planes
from meec.spaces.complex.quadrics import Quadrics

ON_CURVE = 0.015  # the sine within which a sure curved face claims its neighbours
GENTLE = 0.6  # the most by which its normal may turn on the way
NEAR = 0.2  # the least weight of a neighbour that does
FACING = -0.1  # the least cosine between its normal and the point's guess
ACROSS = 0.25  # the cosine between a crease and the normal of a third face, which ends it
SAME_FACE = 0.98  # the least cosine between two normals of one face at one point
SHARPEST = 0.85  # the greatest turn of a crease at one point, in radians; more makes a corner
CHORD_DOUBT = 0.02  # the square sine by which a chord may miss the crease, per square turn


@dataclass(frozen=True, eq=False)
class Creases:
    smooth: Tensor  # (B,) bool: on one face only
    corners: Tensor  # (B,) bool: on three faces or more
    lines: Tensor  # (B, 3) the crease's direction, or on a face that of a straight line in it; else zero
    doubt: Tensor  # (B,) the square sine by which it may err

    @classmethod
    def of(cls, patches: Patches, planes: Planes, quadrics: Quadrics, normals: Tensor) -> Creases:
        theirs, weights = _faces_through(patches, planes, quadrics, normals)
        with torch.no_grad():
            claimed = weights > 0
            rival = (claimed & (dot(theirs, normals[:, None]).abs() < SAME_FACE)).any(dim=1)
            smooth = (planes.found | quadrics.found) & ~rival
            leading = theirs[torch.arange(len(theirs)), weights.argmax(dim=1)]
            crossings = claimed[:, :, None] * torch.linalg.cross(theirs, leading[:, None])
            sines, widest = dot(crossings, crossings).max(dim=1)
            rough = unit(crossings[torch.arange(len(theirs)), widest])
            meeting = ~smooth & (sines > 1 - SAME_FACE**2)
            corner = meeting & (claimed & (dot(theirs, rough[:, None]).abs() > ACROSS)).any(dim=1)
        shared = flattest((weights[:, :, None] * theirs).mT @ theirs, rough)
        doubt = dot(weights, dot(theirs, shared[:, None]) ** 2) / (weights.sum(dim=1) + 1e-300)
        paths, bends = _straightest(patches, smooth & planes.found, smooth)
        straight = (bends < CHORD_DOUBT * EXACT**2) & (dot(paths, shared).abs() > SAME_FACE)
        by_faces = meeting & ~straight
        lines = torch.where(by_faces[:, None], shared, paths) * ~corner[:, None]
        return cls(smooth, corner, lines, torch.where(by_faces, doubt, bends))


def _faces_through(
    patches: Patches, planes: Planes, quadrics: Quadrics, normals: Tensor
) -> tuple[Tensor, Tensor]:
    """The normals (B, 1 + K, 3), at each point, of its own face and its neighbours'; and their weights.

    A face that is in doubt, or that does not pass through the point, has none.
    """
    near, back = patches.near, -patches.steps
    turn = dot(quadrics.shapes[near], back[:, :, None])
    theirs = unit(normals[near] - turn)
    with torch.no_grad():
        flat, miss = planes.found[near], dot(unit(back), normals[near] - turn / 2).abs()
        on_plane = flat & (miss < EXACT)
        # A quadric can be a pair of planes, and then fits a crease as well as it fits a face.
        sure = quadrics.sure & ~on_plane.any(dim=1)
        gentle = dot(turn, turn) < GENTLE**2
        through = (on_plane | sure[near] & gentle & (miss < ON_CURVE)) & (patches.weights > NEAR)
        through &= dot(theirs, patches.guesses[:, None]) > FACING
    weights = through * patches.weights * torch.where(flat, 1.0, 1e-2)
    return torch.cat([normals[:, None], theirs], dim=1), torch.cat([planes.found[:, None], weights], dim=1)


def _straightest(patches: Patches, flat: Tensor, smooth: Tensor) -> tuple[Tensor, Tensor]:
    """(B, 3) the direction of the straightest path through each point, or zero; and (B,) its doubt.

    A straight path lies in the boundary whatever its points were taken for, as on a polygon of many sides.
    A bent one counts only among points that lie on no face.
    """
    rows = torch.nonzero(~flat)[:, 0]
    near, steps, own = patches.near[rows], patches.steps[rows], torch.arange(len(rows))
    with torch.no_grad():
        tangents, weights = unit(patches.seen[rows]), patches.weights[rows]
        turns = (2 + 2 * tangents @ tangents.mT).clamp_min(0).sqrt()
        present = weights > 0
        ends = present & (~flat[near] | smooth[rows, None])
        creased = present & ~smooth[near] & ~smooth[rows, None]
        # In a groove a point may pass for flat, as its plane runs on through the part. So one end may be such.
        both = ends[:, :, None] & ends[:, None]
        allowed = (turns < EXACT) & ends[:, :, None] & present[:, None]
        allowed |= (turns < SHARPEST) & creased[:, :, None] & creased[:, None]
        cost = turns.clamp_min(EXACT) * (2.2 - weights[:, :, None] - weights[:, None] + 2 * ~both)
        least, best = torch.where(allowed, cost, torch.inf).flatten(1).min(dim=1)
    behind, ahead = steps[own, best // near.shape[1]], steps[own, best % near.shape[1]]
    # The tangent of the circle through the three points.
    lines = unit(ahead * dot(behind, behind)[:, None] - behind * dot(ahead, ahead)[:, None])
    bends = CHORD_DOUBT * (unit(ahead) + unit(behind)).square().sum(dim=1)
    return (
        torch.zeros_like(patches.guesses).index_copy(0, rows, lines * least.isfinite()[:, None]),
        bends.new_zeros(len(flat)).index_copy(0, rows, bends),
    )
