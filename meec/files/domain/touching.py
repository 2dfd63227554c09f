"""Faces of a mesh that touch without sharing their nodes. Nothing would pass between them.

A *piece* is what the file's own cells connect, and a *body* what they connect once coincident points are welded.
Each node of the boundary is measured against the facets that face it. Between two bodies, one node within the
tolerance is a contact. Within a body, most of the facing patch must be, since a notch or a cusp closes up too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Contents
from meec.files.domain.domain import Domain, pieces_of, welded_pieces
from meec.files.domain.surface import Surface, dot, unit
from meec.files.formats.welding import COINCIDENT, components, weld
from meec.files.split import measures

# The widest gap between two pieces that counts as none, as a share of the thinner one's thickness. More would
# refuse clearances that were meant, and less would pass faces that were drawn or rounded apart.
NEAR = 0.005
# The same within one piece, as a share of the part's size: there a narrow slot is likely meant.
ROUNDED = 1e-5
RESOLVED = 0.1  # of a facet's size: a gap that the mesh resolves so well was meant
FACING = 0.5  # of a facet's size: how far it looks
OPPOSED = -0.2  # the cosine between facing normals. That of a corner's node is far from its face's.
SMOOTH = 0.65  # the cosine between facets of one curved face
BULGE = 1.5  # times the estimated distance from a facet to the curved face that it stands for
DRAWN_BACK = 100 * COINCIDENT  # of the part's size


def require_joined(domain: Domain) -> None:
    if domain.simplices is None or domain.dimension == 1:
        return
    assembly, name = Assembly(domain, Surface.of(domain), domain.simplices), domain.contents.name
    if len(places := assembly.touching()) or len(places := assembly.overlapping()):
        raise ValueError(
            f"{name}: faces touch or overlap near {_central(assembly, places)} without sharing their nodes, so no "
            "heat or force would pass between them. Merge the mesh there, so that both sides have the same nodes. "
            "Or join them, as with --contact body1,body2=bonded. If they are meant to be separate, give --apart."
        )


def separated(contents: Contents) -> Contents:
    """Nodes that would weld one piece to another draw back into their own, by far less than any result shows."""
    if not contents.blocks:
        return contents
    points, pieces = contents.points.astype(float), pieces_of(contents)
    inward = np.zeros_like(points)
    for block in contents.blocks:
        inward[block.nodes] = points[block.nodes].mean(axis=1, keepdims=True) - points[block.nodes]
    used = np.unique(np.concatenate([block.nodes.ravel() for block in contents.blocks]))
    places = weld(points[used], None, everywhere=True)[0]
    owners = np.bincount(np.unique(np.c_[places, pieces[used]], axis=0)[:, 0])
    shared = used[owners[places] > 1]
    points[shared] += DRAWN_BACK * np.ptp(points, axis=0).max() * unit(inward[shared])
    return replace(contents, points=points)


def _central(assembly: Assembly, places: np.ndarray) -> str:
    """One of the places, in the file's coordinates."""
    domain = assembly.domain
    place = domain.contents.points[np.argmax(domain.index >= 0)].astype(float)
    place[list(domain.axes)] = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    digits = 4 + int(np.log10(max(np.abs(place).max() / assembly.size, 1)) + 0.99)
    return "(" + ", ".join(f"{x + 0.0:.{digits}g}" for x in place[list(domain.axes)]) + ")"


class Probes(NamedTuple):
    places: np.ndarray  # (P, d)
    normals: np.ndarray  # (P, d) outward
    nodes: np.ndarray  # (P,) each one's own, or one of its facet's
    middle: np.ndarray  # (P,) bool: of a facet


@dataclass(frozen=True, eq=False)
class Assembly:
    domain: Domain
    surface: Surface
    simplices: np.ndarray

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.domain.points, axis=0).max())

    @cached_property
    def bodies(self) -> np.ndarray:
        """(N,)"""
        return components(self.simplices, len(self.domain.points))

    @cached_property
    def pieces(self) -> np.ndarray:
        """(N,) A welded node counts for one of its pieces."""
        domain = self.domain
        return (
            self.bodies
            if (domain.index >= 0).sum() == len(domain.points)
            else welded_pieces(domain.contents, domain.index)
        )

    @cached_property
    def thickness(self) -> np.ndarray:
        """(N,) of each node's body: twice its volume over its surface, which is a plate's thickness."""
        surface, bodies = self.surface, self.bodies
        volumes = np.bincount(bodies[self.simplices[:, 0]], measures(surface.points[self.simplices]))
        areas = np.bincount(bodies[surface.facets[:, 0]], surface.areas, len(volumes))
        return np.asarray(2 * volumes[bodies] / np.maximum(areas[bodies], np.finfo(float).tiny))

    @cached_property
    def normals(self) -> np.ndarray:
        """(N, d) outward at the boundary's nodes."""
        return unit(self.surface.incidence @ self.surface.normals)

    @cached_property
    def probes(self) -> Probes:
        """The boundary's nodes, and facets' middles near another body: faces may cross with no node on the other."""
        surface, nodes = self.surface, np.unique(self.surface.facets)
        middles = surface.points[surface.facets].mean(axis=1)
        beside = self._beside_another(middles, surface.facets[:, 0])
        return Probes(
            np.r_[surface.points[nodes], middles[beside]],
            np.r_[self.normals[nodes], surface.normals[beside]],
            np.r_[nodes, surface.facets[beside, 0]],
            np.r_[np.zeros(len(nodes), bool), np.ones(beside.sum(), bool)],
        )

    def _beside_another(self, places: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """(P,) bool: whether each lies in the box around a body that is not its node's."""
        if not self.bodies.any():
            return np.zeros(len(places), bool)
        order = np.argsort(self.bodies)
        starts = np.searchsorted(self.bodies[order], np.arange(self.bodies.max() + 1))
        low, high = (end.reduceat(self.domain.points[order], starts) for end in (np.minimum, np.maximum))
        margin = NEAR * (high - low).max(axis=1, keepdims=True)
        low, high = low - margin, high + margin
        place, body = _nearby(places, np.stack([low, high], axis=1), 1.0)
        inside = ((places[place] >= low[body]) & (places[place] <= high[body])).all(axis=1)
        return np.isin(np.arange(len(places)), place[inside & (body != self.bodies[nodes[place]])])

    def _opposite(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a probe and a facet nearby that face each other."""
        surface, (places, normals, nodes, middle) = self.surface, self.probes
        corners, sizes = surface.points[surface.facets], surface.edges.max(axis=1)
        probe, facet = _nearby(places, corners, 1 + FACING)
        opposed = dot(normals[probe], surface.normals[facet]) < OPPOSED
        probe, facet = probe[opposed], facet[opposed]
        # A wall's far face lies behind its near one, deeper than a curve or rounding explains.
        turns = np.linalg.norm(self.normals[surface.facets] - surface.normals[:, None], axis=2).max(axis=1)
        deepest = dot(corners[:, 0], surface.normals) - RESOLVED * surface.heights - turns * sizes
        ahead = dot(places[probe], surface.normals[facet]) >= deepest[facet]
        probe, facet = probe[ahead], facet[ahead]
        joined = self.bodies[nodes[probe]] == self.bodies[surface.facets[facet, 0]]
        own = joined & (middle[probe] | (surface.facets[facet] == nodes[probe, None]).any(axis=1))
        own |= self._in_contact(nodes[probe], surface.facets[facet])
        return probe[~own], facet[~own]

    def _in_contact(self, nodes: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """Whether each node, and any of the corners opposite it, lie on the two sides of a stated contact."""
        met = (
            (sides[:, nodes] & sides[::-1, corners].any(axis=2)).any(axis=0) for sides in self.domain.joined
        )
        return np.asarray(np.any([np.zeros(len(nodes), bool), *met], axis=0))

    def touching(self) -> np.ndarray:
        """(K, d) places on a facet that they do not belong to."""
        surface, places, (probe, facet) = self.surface, self.probes.places, self._opposite()
        node, corners = self.probes.nodes[probe], surface.facets[facet]
        joined = self.bodies[node] == self.bodies[corners[:, 0]]
        if not len(probe):
            return places[:0]

        arms, sizes = surface.points[corners] - places[probe, None], surface.edges[facet].max(axis=1)
        gap = -dot(arms[:, 0], surface.normals[facet])
        weights = _weights(arms).clip(0)
        weights /= weights.sum(axis=1, keepdims=True)
        aside = np.linalg.norm(dot(arms.mT, weights[:, None]) + gap[:, None] * surface.normals[facet], axis=1)
        whole = (self.pieces[corners] == self.pieces[node, None]).any(axis=1)
        tolerance = np.full(len(gap), ROUNDED * self.size)
        if not whole.all():
            thinner = np.minimum(self.thickness[node], self.thickness[corners[:, 0]])
            tolerance = np.where(whole, tolerance, np.maximum(tolerance, NEAR * thinner))
        tolerance = np.minimum(tolerance, RESOLVED * sizes)
        # The banks of a slit have the same nodes.
        slit = whole & (np.linalg.norm(arms, axis=2).min(axis=1) <= tolerance)
        behind = np.minimum(tolerance, RESOLVED * surface.heights[facet])
        facing = (aside <= tolerance + 0.3 * np.abs(gap)) & (np.abs(gap) < FACING * sizes)
        facing &= ~np.isin(probe, probe[slit])
        bulge = np.zeros(len(gap))
        bulge[facing] = BULGE * _bulge(surface, facet[facing], weights[facing])
        close = facing & (gap <= tolerance + bulge.clip(0)) & (gap >= np.minimum(bulge, 0) - behind)
        near = facing & joined & (close | (gap > 0))
        found = close & joined & self._closed(node[near], node[close & joined])[node]
        return np.asarray(places[probe[found | (close & ~joined)]])

    def _closed(self, facing: np.ndarray, close: np.ndarray) -> np.ndarray:
        """(N,) bool: whether most of a node's patch of `facing` nodes is `close`, by area."""
        surface, count = self.surface, len(self.bodies)
        marked, shut = (np.isin(np.arange(count), own) for own in (facing, close))
        pairs = np.concatenate(
            [surface.facets[:, pair] for pair in combinations(range(surface.facets.shape[1]), 2)]
        )
        patches = components(pairs[marked[pairs].all(axis=1)], count)
        areas = (surface.incidence @ surface.areas) * marked
        return np.asarray((np.bincount(patches, areas * shut) > np.bincount(patches, areas) / 2)[patches])

    def overlapping(self) -> np.ndarray:
        """(K, d) places on one body's boundary that lie within another."""
        beside = self._beside_another(self.probes.places, self.probes.nodes)
        places, nodes = self.probes.places[beside], self.probes.nodes[beside]
        if not len(places):
            return places
        corners = self.domain.points[self.simplices]
        probe, cell = _nearby(places, corners, 1.0)
        other = self.bodies[nodes[probe]] != self.bodies[self.simplices[cell, 0]]
        other &= ~self._in_contact(nodes[probe], self.simplices[cell])
        probe, cell = probe[other], cell[other]
        return np.asarray(places[probe[(_weights(corners[cell] - places[probe, None]) > -1e-9).all(axis=1)]])


def _nearby(places: np.ndarray, corners: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a place and a simplex, (S, k, d), within `reach` of its radii from its middle."""
    middles, tree = corners.mean(axis=1), cKDTree(places)
    arms = corners - middles[:, None]
    radii = reach * np.sqrt(dot(arms, arms).max(axis=1))
    octaves, pairs = np.frexp(radii)[1], []
    for octave in np.unique(octaves):  # one search for all would pair the fine cells as widely as the coarse
        own = np.flatnonzero(octaves == octave)
        others = cKDTree(middles[own], balanced_tree=False)
        found = tree.sparse_distance_matrix(others, radii[own].max(), output_type="ndarray")
        found = found[found["v"] <= radii[own[found["j"]]]]
        pairs.append(np.c_[found["i"], own[found["j"]]])
    place, simplex = np.concatenate(pairs).T
    return place, simplex


def _weights(arms: np.ndarray) -> np.ndarray:
    """(S, k) the barycentric coordinates of the origin's projection on simplices with these corners."""
    edges = arms[:, 1:] - arms[:, :1]
    gram = edges @ edges.mT
    gram += 1e-15 * gram.trace(axis1=1, axis2=2)[:, None, None] * np.eye(gram.shape[1])  # a cell may be flat
    later = np.linalg.solve(gram, -edges @ arms[:, 0, :, None])[..., 0]
    return np.c_[1 - later.sum(axis=1), later]


def _bulge(surface: Surface, facets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far the curved face stands out from those facets, as a parabola with the normals at their corners does."""
    corners = surface.facets[facets]
    around = surface.incidence[corners.ravel()].tocoo()
    others = surface.normals[around.col]
    smooth = dot(others, surface.normals[facets[around.row // corners.shape[1]]]) > SMOOTH
    normals = np.zeros((corners.size, others.shape[1]))
    np.add.at(normals, around.row[smooth], others[smooth])
    normals, points = unit(normals).reshape(*corners.shape, others.shape[1]), surface.points[corners]
    bulges = (
        weights[:, i] * weights[:, j] * dot(normals[:, i] - normals[:, j], points[:, i] - points[:, j]) / 2
        for i, j in combinations(range(corners.shape[1]), 2)
    )
    return np.asarray(sum(bulges))
