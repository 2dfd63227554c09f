"""A mesh's topology: blocks of one element each, and its outer facets."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meec.problem.cells import Cells
from meec.spaces.accuracy import Unusable
from meec.spaces.cells.blocks import keys, sharing
from meec.spaces.cells.elements import ELEMENTS, Element, Order, element
from meec.spaces.cells.shapes import SHAPES, Corners


class Tangled(Unusable):
    """Cells that are inverted or overlap, and so leave the part's shape in doubt."""


@dataclass(frozen=True, eq=False)
class Block:
    """A slot is one node of one cell as the user gave them, counted through all the blocks."""

    element: Element
    nodes: np.ndarray  # (C, k)
    given: Element  # before its order was raised; its nodes come first
    slots: np.ndarray  # (C, k of `given`)
    rows: np.ndarray  # (C,) each cell's number among the user's
    whole: np.ndarray | None = None  # of pieces of the user's cells, the nodes of those

    @property
    def own(self) -> np.ndarray:
        """(C, k of `given`) the nodes that the user gave."""
        return self.nodes[:, : self.slots.shape[1]] if self.whole is None else self.whole

    def __getitem__(self, chosen: np.ndarray) -> Block:
        whole = None if self.whole is None else self.whole[chosen]
        return replace(
            self, nodes=self.nodes[chosen], slots=self.slots[chosen], rows=self.rows[chosen], whole=whole
        )


@dataclass(frozen=True, eq=False)
class Side:
    """Outer facets that have the same place in their cells."""

    block: Block
    facet: Corners

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.block.nodes[:, self.block.element.on(self.facet)]

    @cached_property
    def own(self) -> np.ndarray:
        return self.block.own[:, self.block.given.on(self.facet)]


@dataclass(frozen=True, eq=False)
class Mesh:
    blocks: tuple[Block, ...]
    count: int  # of nodes

    @classmethod
    def of(cls, cells: Cells, count: int, dimension: int) -> Mesh:
        blocks: list[Block] = []
        slot = row = 0
        for nodes in cells:
            kind = ELEMENTS[dimension, nodes.shape[1]]
            slots = slot + np.arange(nodes.size).reshape(nodes.shape)
            blocks += _uncollapsed(Block(kind, nodes, kind, slots, row + np.arange(len(nodes))))
            slot, row = slot + nodes.size, row + len(nodes)
        if not blocks:
            raise Unusable("all the cells are collapsed")
        return cls(tuple(blocks), count)

    @cached_property
    def sides(self) -> list[Side]:
        counts = sharing([(block.element, block.nodes) for block in self.blocks])
        if max(count.max() for count in counts) > 2:
            raise Tangled("the cells overlap")
        sides = [
            Side(block[count == 1], facet)
            for block, own in zip(self.blocks, counts, strict=True)
            for facet, count in zip(block.element.shape.facets, own, strict=True)
            if (count == 1).any()
        ]
        _require_matching(sides)
        return sides

    def sides_in(self, mask: np.ndarray, members: Cells = ()) -> list[np.ndarray]:
        """For each side, (M,) bool: its facets in a region."""
        return within([side.own for side in self.sides], mask, members)


def within(pieces: list[np.ndarray], mask: np.ndarray, members: Cells = ()) -> list[np.ndarray]:
    """Which cells or facets lie in a region: those that it lists, if it lists any, else those with all nodes in it.

    Nodes alone cannot tell a layer one cell thick from the two that enclose it.
    """
    inside = [mask[nodes].all(axis=1) for nodes in pieces]
    listed = np.concatenate([np.zeros(0, np.uint64), *map(keys, members)])
    named = [own & np.isin(keys(nodes), listed) for own, nodes in zip(inside, pieces, strict=True)]
    return named if any(own.any() for own in named) else inside


def _require_matching(sides: list[Side]) -> None:
    corners = [side.block.nodes[:, side.facet] for side in sides]
    triangles = [keys(own) for own in corners if own.shape[1] == 3]
    halves = [keys(np.delete(own, k, axis=1)) for own in corners if own.shape[1] == 4 for k in range(4)]
    if triangles and halves and np.isin(np.concatenate(triangles), np.concatenate(halves)).any():
        raise Unusable("triangles meet quadrilaterals face to face, with no pyramids between them")


def _uncollapsed(block: Block) -> Iterator[Block]:
    """A cell that repeats corners, as a brick that stands for a wedge does, takes the shape that is left."""
    corners = block.nodes[:, : len(block.given.shape.corners)]
    whole = np.diff(np.sort(corners, axis=1), axis=1).min(axis=1) > 0
    if whole.any():
        yield block if whole.all() else block[whole]
    firsts = (corners[~whole, :, None] == corners[~whole, None, :]).argmax(axis=2)
    for first in np.unique(firsts, axis=0):
        if len(set(first)) > block.given.shape.dimension:  # else it has no volume
            kind, places = _remainder(block.given, first.tolist())
            own = block[np.flatnonzero(~whole)[(firsts == first).all(axis=1)]]
            yield Block(kind, own.nodes[:, places], kind, own.slots[:, places], own.rows)


def _remainder(given: Element, first: list[int]) -> tuple[Element, list[int]]:
    """The element whose edges are those left of `given`, and its nodes among those of `given`."""
    merged = [frozenset(first[corner] for corner in node) for node in given.nodes]
    edges = {pair for edge in given.shape.edges if len(pair := frozenset(first[c] for c in edge)) == 2}
    for shape in SHAPES:
        if (shape.dimension, len(shape.corners)) == (given.shape.dimension, len(set(first))):
            for order in itertools.permutations(sorted(set(first))):
                if {frozenset(order[c] for c in edge) for edge in shape.edges} == edges:
                    kind = element(shape, min(given.order, Order.SECOND))
                    return kind, [merged.index(frozenset(order[c] for c in node)) for node in kind.nodes]
    raise Unusable(f"some {given.shape.name} cells are collapsed to no known shape")
