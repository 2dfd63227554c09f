"""Cells that are halved along each edge, so that an interface between the nodes runs along the sides of cells.

The field has a kink there, which no polynomial across a whole cell can follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.sparse as sp

from meec.problem.problem import Problem
from meec.spaces.cells.elements import Element, Order, element
from meec.spaces.cells.jumps import has_phases
from meec.spaces.cells.mesh import Block, Mesh
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.shapes import TRIANGLE, Shape


@dataclass(frozen=True, eq=False)
class Piece(Element):
    """The functions of a first-order cell, as one of its pieces sees them. A piece at a corner is turned as it is."""

    scale: float
    shift: np.ndarray  # (d,)

    def within(self, places: np.ndarray) -> np.ndarray:
        return self.scale * places + self.shift

    def values(self, places: np.ndarray) -> np.ndarray:
        return element(self.shape, Order.FIRST).values(self.within(places))


@cache
def pieces(shape: Shape) -> list[Piece]:
    middle = [Piece(shape, Order.FIRST, -0.5, np.full(2, 0.5))] * (shape is TRIANGLE)
    return [*(Piece(shape, Order.FIRST, 0.5, corner / 2) for corner in shape.corners), *middle]


def halved(raised: Raising, problems: Sequence[Problem], most: int) -> Raising:
    """If a parameter jumps between the nodes of raised cells in 1D or 2D, and there is room for `most` unknowns."""
    blocks, d = raised.mesh.blocks, problems[0].dimension
    unknowns = 2**d * raised.mesh.count * sum(each.held.shape[1] for each in problems)
    plain = all(block.given.order is Order.FIRST < block.element.order for block in blocks)
    if d > 2 or unknowns > most or not plain or not any(map(has_phases, problems)):
        return raised
    pairs = [(block, piece) for block in blocks for piece in pieces(block.element.shape)]
    fine = Raising.of(Mesh(tuple(_corners(*pair) for pair in pairs), raised.mesh.count), Order.COMPLETE).mesh
    rows, columns, values = [], [], []
    known = np.zeros(fine.count, bool)
    for (whole, piece), block in zip(pairs, fine.blocks, strict=True):
        table = whole.element.values(piece.within(block.element.places)).round(12)
        for nodes, weights in zip(block.nodes.T, table, strict=True):
            first = np.unique(nodes, return_index=True)[1]
            first = first[~known[nodes[first]]]
            known[nodes] = True
            rows.append(nodes[first].repeat(np.count_nonzero(weights)))
            columns.append(whole.nodes[first][:, weights != 0].ravel())
            values.append(np.tile(weights[weights != 0], len(first)))
    copies = np.flatnonzero(~known)  # they belong to no cell
    places = np.concatenate([*rows, copies]), np.concatenate([*columns, copies])
    matrix = sp.csr_array((np.concatenate([*values, np.ones(len(copies))]), places))
    made = zip(pairs, fine.blocks, strict=True)
    mesh = Mesh(tuple(replace(x, given=piece, whole=whole.own) for (whole, piece), x in made), fine.count)
    return Raising(mesh, raised.to_edges, matrix @ raised.to_faces, raised.mesh)


def _corners(block: Block, piece: Piece) -> Block:
    """One piece of each cell, at first order. Its corners are nodes of the raised cell."""
    nodes = block.element.values(piece.within(piece.places)).argmax(axis=1)
    return Block(block.given, block.nodes[:, nodes], block.given, block.slots, block.rows)
