"""Where the outer facets of two regions lie on each other: quadrature points on every piece that a pair shares."""

from __future__ import annotations

from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from meec.problem.joins import Join, Periodic
from meec.problem.regions import Region
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.mesh import within
from meec.spaces.cells.quadrature import rule
from meec.spaces.cells.rounding import CORNER
from meec.spaces.cells.shapes import LINE, TRIANGLE
from meec.xp import to_numpy

OPPOSED = -0.7  # the cosine between the normals of two facets that face each other
# Of a facet's size: the widest gap between two flat bodies that counts as none. More would close a clearance.
TOUCHING = 0.01
SLIVER = 1e-5  # of a facet: a smaller overlap is rounding
WHOLE = 0.98  # the share of each periodic side that the other must cover


class Face:
    """The outer facets in a region, side by side."""

    def __init__(self, space: Interpolation, region: Region) -> None:
        originals, mesh = space.originals, space.mesh
        mask = np.bincount(originals, region.mask, mesh.count) > 0
        members = tuple(originals[nodes] for nodes in region.members)
        chosen = mesh.sides_in(mask, members)
        self.body = any(own.any() for own in within([block.own for block in mesh.blocks], mask, members))
        self.sides = np.repeat(np.arange(len(chosen)), [own.sum() for own in chosen])  # (M,) each one's side
        self.rows = np.concatenate([np.flatnonzero(own) for own in chosen])  # (M,) and its place there
        most = (1, 2, 4)[space.points.shape[1] - 1]  # corners. A triangle repeats its last.
        pairs = list(zip(space.surfaces, chosen, strict=True))
        self.nodes = np.concatenate(
            [x.block.nodes[own][:, [*x.side.facet, x.side.facet[-1]][:most]] for x, own in pairs]
        )
        self.corners = space.points[self.nodes]
        normals = np.concatenate([to_numpy(x.normals)[own].mean(axis=1) for x, own in pairs])
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self.areas = np.concatenate([to_numpy(x.weights)[own].sum(axis=1) for x, own in pairs])
        self.middles = self.corners.mean(axis=1)
        cells = np.concatenate(
            [np.ptp(space.points[x.block.nodes[own]], axis=1).max(axis=1) for x, own in pairs]
        )
        self.sizes = (
            2 * np.linalg.norm(self.corners - self.middles[:, None], axis=2).max(axis=1)
            if most > 1
            else cells
        )

    @cached_property
    def turns(self) -> np.ndarray:
        """(M,) in radians, how far the face turns from each facet to the next, corners aside."""
        count, most = self.nodes.shape
        incidence = sp.csr_array(
            (np.ones(count * most), (np.repeat(np.arange(count), most), self.nodes.ravel()))
        )
        own, other = (incidence @ incidence.T).tocoo().coords
        angles, found = np.linalg.norm(self.normals[own] - self.normals[other], axis=1), np.zeros(count)
        np.maximum.at(found, own, angles * (angles < CORNER))
        return found


class Overlap(NamedTuple):
    """Q points on the facets of the `first` face. They lie at `shift` from those of the `second`."""

    first: Face
    second: Face
    facets: np.ndarray  # (Q, 2) each point's in either face
    places: np.ndarray  # (Q, d)
    weights: np.ndarray  # (Q,) in the part's plane
    gaps: np.ndarray  # (Q,) to the second face, along the first's normal
    shift: np.ndarray  # (d,)


def overlap(space: Interpolation, join: Join) -> Overlap:
    """The first face is the one whose nodes suit the means: that which is covered more wholly, or else the finer."""
    faces = Face(space, join.where), Face(space, join.other)
    if not all(len(face.rows) for face in faces):
        raise ValueError(f"{join.where.name} needs a face of the boundary, or a body, on each side.")
    shift = np.zeros(space.points.shape[1])
    if periodic := isinstance(join, Periodic):
        low, high = (np.array([end(face.corners, axis=(0, 1)) for face in faces]) for end in (np.min, np.max))
        shift = (np.diff(low, axis=0) + np.diff(high, axis=0))[0] / 2
    found = _overlap(*faces, shift, periodic)
    flat = [_flat(face) for face in faces]
    if periodic and found.weights.sum() < WHOLE * max(each.sum() for each in flat):
        raise ValueError(
            f"{join.where.name}: no shift lays one side on the other. Give two opposite sides of the same shape."
        )
    if not len(found.weights):
        raise ValueError(f"{join.where.name}: the two do not touch. Name the bodies or the faces that do.")
    touched = [np.unique(own) for own in found.facets.T]
    sizes = [each[own].sum() for each, own in zip(flat, touched, strict=True)]
    alike = np.isclose(sizes[0], sizes[1], rtol=1 - WHOLE)
    swapped = len(touched[1]) > len(touched[0]) if alike else sizes[1] < sizes[0]
    return _overlap(faces[1], faces[0], -shift, periodic) if swapped else found


def _flat(face: Face) -> np.ndarray:
    """(M,) each facet's measure, without the part's depth."""
    corners = face.corners
    if corners.shape[1] < 4:
        return face.sizes if corners.shape[1] == 2 else np.ones(len(corners))
    return np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=1) / 2


def _overlap(first: Face, second: Face, shift: np.ndarray, exact: bool) -> Overlap:
    """Named faces may lie a facet's size apart, unless they must be `exact`. Bodies must touch."""
    reach = 1.5 * np.maximum(first.sizes, second.sizes.max())
    near = cKDTree(second.middles - shift).query_ball_point(first.middles, reach)
    own, other = np.repeat(np.arange(len(near)), [*map(len, near)]), np.fromiter(chain(*near), int)
    facing = np.sum(first.normals[own] * second.normals[other], axis=1) < OPPOSED
    own, other = own[facing], other[facing]
    tangents = np.linalg.svd(first.normals[:, None])[2][:, 1:]  # (M, d - 1, d)
    ours, theirs = (
        (corners - first.middles[own, None]) @ tangents[own].mT
        for corners in (first.corners[own], second.corners[other] - shift)
    )
    pairs, flat, weights = _shared(ours, theirs)
    own, other = own[pairs], other[pairs]
    places = first.middles[own] + np.einsum("qt,qtd->qd", flat, tangents[own])
    normals = second.normals[other]
    gaps = np.sum((second.middles[other] - shift - places) * normals, axis=1) / np.sum(
        first.normals[own] * normals, axis=1
    )
    sizes = np.maximum(first.sizes[own], second.sizes[other])
    bent = np.maximum(first.turns[own], second.turns[other]) / 4  # a facet lies that far from its curve
    allowed = sizes * (TOUCHING + bent if exact or first.body or second.body else 1.0)
    widest, shared = np.zeros(len(facing)), np.bincount(pairs, weights, len(facing))
    np.maximum.at(widest, pairs, np.abs(gaps))
    least = SLIVER * np.minimum(_flat(first)[own], _flat(second)[other])
    kept = (widest[pairs] <= allowed) & (shared[pairs] > least)
    return Overlap(first, second, np.c_[own, other][kept], places[kept], weights[kept], gaps[kept], shift)


def _shared(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For (P, corners, d - 1) pairs of facets: each quadrature point's pair, its place and its weight."""
    if ours.shape[2] == 0 or not len(ours):
        return np.arange(len(ours)), ours[:, 0], np.ones(len(ours))
    low = np.maximum(ours.min(axis=1), theirs.min(axis=1))
    high = np.minimum(ours.max(axis=1), theirs.max(axis=1))
    pairs = np.flatnonzero((high > low).all(axis=1))
    if ours.shape[2] == 1:
        line, halves = rule(LINE, True), (high - low)[pairs] / 2
        places = (low[pairs] + halves * (1 + line.places.T)).reshape(-1, 1)
        return np.repeat(pairs, len(line.weights)), places, (halves * line.weights).ravel()
    import shapely

    hulls = (shapely.convex_hull(shapely.multipoints(each[pairs])) for each in (ours, theirs))
    rings, owners = shapely.get_coordinates(shapely.intersection(*hulls), return_index=True)
    starts = np.searchsorted(owners, owners)
    fans = np.flatnonzero((owners[1:] == owners[:-1]) & (np.arange(len(owners)) > starts)[:-1])
    apexes, flat = rings[starts[fans]], rule(TRIANGLE, True)
    arms = np.stack([rings[fans] - apexes, rings[fans + 1] - apexes], axis=1)
    places = (apexes[:, None] + flat.places @ arms).reshape(-1, 2)
    weights = np.abs(np.linalg.det(arms))[:, None] * flat.weights
    return np.repeat(pairs[owners[fans]], len(flat.weights)), places, weights.ravel()
