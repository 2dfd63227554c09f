"""The functions of the next order, which a mesh lacks. They vanish at every node, and measure its error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from meec.spaces.cells.blocks import keys
from meec.spaces.cells.elements import Element, Order, element
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.mesh import Block, Mesh
from meec.spaces.cells.shapes import Corners
from meec.spaces.cells.sites import Sites


@dataclass(frozen=True, eq=False)
class Bubbles:
    """One function for each edge, and at second order for each face that has no node."""

    kind: Element

    @cached_property
    def homes(self) -> tuple[Corners, ...]:
        shape = self.kind.shape
        faces = tuple(face for face in shape.faces if face not in self.kind.nodes)
        return shape.edges + faces * (self.kind.order > Order.FIRST)

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """(q, m). On a face each depends on that face alone, so neighbours agree."""
        shape = self.kind.shape
        linear, second, complete = (element(shape, order) for order in Order)
        hats, arches, domes = (kind.values(places) for kind in (linear, second, complete))

        def arch(*ends: int) -> np.ndarray:
            return arches[:, second.on(ends)[2]]

        def bubble(home: Corners) -> np.ndarray:
            if len(home) == 4:
                return domes[:, complete.nodes.index(home)]
            if len(home) == 3:
                return arch(*home[:2]) * hats[:, home[2]]
            return arch(*home) if self.kind is linear else arch(*home) * (hats @ self._along(home))

        return np.stack([bubble(home) for home in self.homes], axis=1)

    @cache  # noqa: B019 (there is one Bubbles for each kind)
    def _along(self, edge: Corners) -> np.ndarray:
        """(c,) a coordinate that runs from 1 to -1 along an edge, and along those parallel to it."""
        corners = self.kind.shape.corners
        step, along = corners[edge[1]] - corners[edge[0]], np.zeros(len(corners))
        for ends in self.kind.shape.edges:
            for a, b in (ends, ends[::-1]):
                if np.array_equal(corners[b] - corners[a], step):
                    along[a], along[b] = 1, -1
        return along


bubbles = cache(Bubbles)


class Enrichment:
    def __init__(self, mesh: Mesh) -> None:
        names = [_names(block) for block in mesh.blocks]
        self.names, numbers = np.unique(np.concatenate([own.ravel() for own in names]), return_inverse=True)
        pieces = np.split(numbers, np.cumsum([own.size for own in names])[:-1])
        self.numbers = {b: x.reshape(len(b.nodes), -1) for b, x in zip(mesh.blocks, pieces, strict=True)}

    def functions(self, sites: Sites) -> Functions:
        block, own = sites.block, bubbles(sites.block.element)
        signs = np.ones((len(block.nodes), len(own.homes), 1))
        if block.element.order > Order.FIRST:  # a cubic is odd along its edge
            tails, heads = np.transpose(block.element.shape.edges)
            signs[:, : len(tails), 0] = np.sign(block.nodes[:, heads] - block.nodes[:, tails])
        numbers = self.numbers[block] if block in self.numbers else np.searchsorted(self.names, _names(block))
        return Functions(sites, own, numbers, signs)

    def held(self, bases: list[Functions], held: np.ndarray) -> np.ndarray:
        """(m, F) bool: the functions on edges and faces whose nodes are all `held`."""
        found = np.zeros((len(self.names), held.shape[1]), bool)
        for basis in bases:
            block = basis.sites.block
            near = (held.sum(axis=1) > 0)[block.nodes].any(axis=1)
            for numbers, home in zip(basis.numbers[near].T, bubbles(block.element).homes, strict=True):
                found[numbers] = held[block.nodes[near][:, block.element.on(home)]].all(axis=1)
        return found


def _names(block: Block) -> np.ndarray:
    return np.stack([keys(block.nodes[:, home]) for home in bubbles(block.element).homes], axis=1)
