"""Raising the order of a mesh: nodes of our own on the edges and faces that lack them.

First-order cells lock in bending, and converge slowly for any law. The new nodes follow the user's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.linalg.triplets import Triplets
from meec.problem.cells import Cells
from meec.spaces.cells.blocks import keys
from meec.spaces.cells.elements import Order, element
from meec.spaces.cells.mesh import Mesh
from meec.xp import Array


@dataclass(frozen=True, eq=False)
class Raising:
    mesh: Mesh
    to_edges: sp.csr_array  # (with the edges' nodes, N)
    to_faces: sp.csr_array  # (n, with the edges' nodes)
    unhalved: Mesh | None = None  # what `mesh` was before its cells were halved, if they were

    @classmethod
    def of(cls, mesh: Mesh, order: Order) -> Raising:
        """To `order`, or to the highest that a block has, so that neighbours match."""
        order = max(order, *(block.element.order for block in mesh.blocks))
        mesh, to_edges = _raised(mesh, min(order, Order.SECOND))
        mesh, to_faces = _raised(mesh, order)
        return cls(mesh, to_edges, to_faces)

    @cached_property
    def matrix(self) -> sp.csr_array:
        """(n, N) the user's own interpolation, at every node."""
        return self.to_faces @ self.to_edges

    def lift(self, values: Array, bulges: Array | None = None) -> Array:
        """(n, ...) from values at the user's nodes. `bulges` add to the new nodes on the edges."""
        if self.mesh.count == len(values):
            return values
        count, values = len(values), Triplets.of(self.to_edges) @ values
        if bulges is not None:
            values = xp.concatenate([values[:count], values[count:] + bulges])
        return Triplets.of(self.to_faces) @ values

    def cover(self, mask: np.ndarray, members: Cells = ()) -> np.ndarray:
        """(n,) the nodes in a region. An edge that only joins two of its outer facets across the part is not."""
        if self.mesh.count == len(mask):
            return mask
        covered = np.zeros(self.mesh.count, bool)
        for side, inside in zip(self.mesh.sides, self.mesh.sides_in(mask, members), strict=True):
            covered[side.nodes[inside]] = True
        parents = abs(self.matrix) > 1e-9
        covered |= ~(parents @ ~mask) & parents @ (mask & ~covered[: len(mask)])
        return np.r_[mask, covered[len(mask) :]]


def _raised(mesh: Mesh, order: Order) -> tuple[Mesh, sp.csr_array]:
    """A new node is known by its corners, so that neighbours find the same one, or one that the user gave."""
    targets = [element(block.element.shape, order) for block in mesh.blocks]
    pairs = list(zip(mesh.blocks, targets, strict=True))
    lacking = [
        (k, node) for k, (b, kind) in enumerate(pairs) for node in range(b.nodes.shape[1], len(kind.nodes))
    ]
    if not lacking:
        return mesh, sp.eye_array(mesh.count, format="csr")
    held = [
        (k, node)
        for k, (block, kind) in enumerate(pairs)
        for node in range(len(kind.shape.corners), min(block.nodes.shape[1], len(kind.nodes)))
    ]
    names = [keys(pairs[k][0].nodes[:, targets[k].nodes[node]]) for k, node in held + lacking]
    _, first, inverse = np.unique(np.concatenate(names), True, True)
    old = np.concatenate([np.zeros(0, int), *(pairs[k][0].nodes[:, node] for k, node in held)])
    new = np.sort(first[first >= len(old)])
    numbers = np.r_[old, np.zeros(len(inverse) - len(old), int)]
    numbers[new] = mesh.count + np.arange(len(new))
    stops = np.cumsum([len(name) for name in names])[:-1]
    found = np.split(numbers[first[inverse]], stops)[len(held) :]
    makers = np.split(np.isin(np.arange(len(inverse)), new), stops)[len(held) :]

    columns = [[block.nodes] for block in mesh.blocks]
    entries = [(np.ones(mesh.count), np.arange(mesh.count), np.arange(mesh.count))]
    for (k, node), own, makes in zip(lacking, found, makers, strict=True):
        block = mesh.blocks[k]
        columns[k].append(own[:, None])
        weights = block.element.values(targets[k].places[[node]])[0].round(12)
        for parent in np.flatnonzero(weights):
            entries.append((np.full(makes.sum(), weights[parent]), own[makes], block.nodes[makes, parent]))
    blocks = tuple(
        replace(block, element=kind, nodes=np.hstack(own)) if len(own) > 1 else block
        for (block, kind), own in zip(pairs, columns, strict=True)
    )
    values, *places = (np.concatenate(each) for each in zip(*entries, strict=True))
    count = mesh.count + len(new)
    return Mesh(blocks, count), sp.csr_array((values, tuple(places)), shape=(count, mesh.count))
