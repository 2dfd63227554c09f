"""The jump between two joined faces of cells, as a mortar reads it: in means that one side's own functions weigh.

They sum to one, and are integrated exactly over each pair of facets, so an even flux passes with no disturbance.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.sparse as sp

from meec.problem.joins import Join
from meec.spaces.cells.elements import Element, Order, element
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.overlaps import Face, overlap
from meec.spaces.cells.probes import located
from meec.spaces.cells.shapes import Corners
from meec.spaces.cells.sites import deep
from meec.spaces.joints import Seam

NOTHING = 1e-9  # of a function's value


def seam(space: Interpolation, join: Join) -> Seam:
    """A bond reads both sides at the very same place, and so fills a gap with the cells' own field."""
    found = overlap(space, join)
    own, tests, faces = read(space, found.first, found.facets[:, 0], found.places, on_facet=True)
    across = (
        own @ space.points
        if join.rigid
        else found.places + found.gaps[:, None] * found.first.normals[found.facets[:, 0]]
    )
    other, _, opposite = read(space, found.second, found.facets[:, 1], across + found.shift, not join.rigid)
    weights = deep(found.weights, found.places[:, 0], space.depth, space.ball)
    weighed = sp.csr_array(tests.T * weights)
    # On a part of a quadrilateral, a corner's function may be mostly below zero.
    areas = np.maximum(weighed.sum(axis=1), abs(weighed).sum(axis=1) / 2)
    rows = np.flatnonzero(areas > NOTHING * areas.max())
    jump = sp.csr_array(sp.diags_array(1 / areas[rows]) @ weighed[rows] @ (own - other))
    return Seam(jump, areas[rows], np.union1d(faces, opposite))


def read(
    space: Interpolation, face: Face, facets: np.ndarray, places: np.ndarray, on_facet: bool
) -> tuple[sp.csr_array, sp.csr_array, np.ndarray]:
    """Each (Q, n) in the cells of those facets: the shape functions, and the `_tests`. Then the facets' nodes.

    A place that is `on_facet` as its corners span it is taken to where a curved one really lies.
    """
    entries, nodes = [], []
    for index, side in enumerate(space.mesh.sides):
        if not len(rows := np.flatnonzero(face.sides[facets] == index)):
            continue
        kind, cells = side.block.element, side.block.nodes[face.rows[facets[rows]]]
        linear = element(kind.shape, Order.FIRST)
        start = np.tile(kind.shape.corners[list(side.facet)].mean(axis=0), (len(rows), 1))
        inside = located(linear, space.points[cells[:, : len(linear.nodes)]], places[rows], start)
        inside = inside if on_facet else located(kind, space.points[cells], places[rows], inside)
        values = kind.values(inside)
        values = values * (np.abs(values) > NOTHING)
        values /= values.sum(axis=1, keepdims=True)
        tests = values @ _tests(kind, side.facet)
        entries.append((values.ravel(), tests.ravel(), np.repeat(rows, cells.shape[1]), cells.ravel()))
        nodes.append(cells[:, kind.on(side.facet)].ravel())
    values, tests, *where = map(np.concatenate, zip(*entries, strict=True))
    first, second = (
        sp.csr_array((x, tuple(where)), (len(places), len(space.points))) for x in (values, tests)
    )
    first.eliminate_zeros()
    second.eliminate_zeros()
    return first, second, np.concatenate(nodes)


@cache
def _tests(kind: Element, facet: Corners) -> np.ndarray:
    """(k, k) from the shape functions to a facet's own. Each edge gives half to its ends, as in Bernstein's."""
    found = np.zeros((len(kind.nodes),) * 2)
    for node in kind.on(facet):
        edge = len(kind.nodes[node]) == 2
        found[node, node] = 0.5 if edge else 1.0
        found[node, list(kind.nodes[node])] += 0.25 * edge
    return found
