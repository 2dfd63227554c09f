"""Block-sparse matrices whose pattern is a graph on the points."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from meec.linalg.compiled import compiled
from meec.linalg.dissection import Dissection, dissect

LEAF_UNKNOWNS = 32  # below this, a dense block is cheaper than another split
LEAF_POINTS = 20  # the same on a complex, whose one order then serves its moments and its fields
_DISSECTING = Lock()  # another thread may have begun the same order


@dataclass(frozen=True, eq=False)
class Pattern:
    """A symmetric graph with its diagonal, in CSR form with ascending columns."""

    points: np.ndarray  # (N, d), which guide the elimination order
    starts: np.ndarray  # (N + 1,)
    columns: np.ndarray  # (Z,)
    cells: sp.csr_array | None = None  # (C, N), if the graph joins the nodes of each cell
    _dissections: dict[int, Dissection] = field(default_factory=dict, repr=False)
    _places: dict[Pattern, np.ndarray] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, points: np.ndarray, graph: sp.csr_array, cells: sp.csr_array | None = None) -> Pattern:
        graph.sort_indices()
        return cls(points, graph.indptr.astype(np.int64), graph.indices.astype(np.int32), cells)

    @cached_property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.points), dtype=np.int32), np.diff(self.starts))

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The entry of each (i, i)."""
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def mirror(self) -> np.ndarray:
        """The entry of (j, i), for each (i, j)."""
        return self.matrix(np.arange(len(self.columns))).tocsc().data

    @cached_property
    def squared(self) -> Pattern:
        """The pattern of neighbours' neighbours."""
        graph = self.matrix(np.ones(len(self.columns), bool))
        return Pattern.of(self.points, graph @ graph)

    def joining(self, groups: sp.csr_array) -> Pattern:
        """With the points of each of the (M, N) `groups` as neighbours too."""
        graph = self.matrix(np.ones(len(self.columns), bool)) + groups.T @ groups
        cells = None if self.cells is None else sp.csr_array(sp.vstack([self.cells, groups]))
        return Pattern.of(self.points, sp.csr_array(graph), cells)

    def places(self, part: Pattern) -> np.ndarray | slice:
        """Where the entries of `part` lie, all of which this pattern has."""
        if part is not self and part not in self._places:
            own, wide = (
                each.rows.astype(np.int64) * len(self.points) + each.columns for each in (part, self)
            )
            self._places[part] = np.searchsorted(wide, own)
        return slice(None) if part is self else self._places[part]

    def matrix(self, values: np.ndarray) -> sp.csr_array:
        return sp.csr_array((values, self.columns, self.starts), shape=(len(self.points),) * 2)

    def product(self, values: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Each component of (N, F, ...) `fields`, times the matrix of its own column of the (Z, F) `values`."""
        columns = np.ascontiguousarray(fields).reshape(*fields.shape[:2], -1)
        return _product(self.starts, self.columns, np.ascontiguousarray(values), columns).reshape(
            fields.shape
        )

    def parts(self) -> np.ndarray:
        """(N,) a label for each connected part. Asking for strong ones spares a transpose."""
        return connected_components(
            self.matrix(np.broadcast_to(1.0, len(self.columns))), connection="strong"
        )[1]

    def dissection(self, block: int) -> Dissection:
        leaf = LEAF_POINTS if self.cells is None else max(LEAF_UNKNOWNS // block, 12)
        with _DISSECTING:
            if leaf not in self._dissections:
                self._dissections[leaf] = dissect(self.points, self.starts, self.columns, leaf, self.cells)
        return self._dissections[leaf]


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    pattern: Pattern
    blocks: np.ndarray  # (Z, F, F)

    @property
    def block(self) -> int:
        return self.blocks.shape[1]

    def add(self, rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> BlockMatrix:
        """Add (Z, F, F) `blocks` in place, at entries that the pattern has."""
        pattern, count = self.pattern, len(self.pattern.points)
        places = pattern.rows.astype(np.int64) * count + pattern.columns
        np.add.at(self.blocks, np.searchsorted(places, rows.astype(np.int64) * count + columns), blocks)
        return self

    def add_cells(self, nodes: np.ndarray, local: np.ndarray) -> None:
        """Add the (C, k, F, F, k) matrices of cells with (C, k) `nodes`, in place."""
        arrays = (np.ascontiguousarray(array) for array in (nodes, local))
        _add_cells(self.blocks, self.pattern.starts, self.pattern.columns, *arrays)

    def pin(self, held: np.ndarray) -> BlockMatrix:
        """Replace the rows and columns of the (N, F) `held` unknowns by the identity's, in place."""
        pattern = self.pattern
        _pin(self.blocks, pattern.starts, pattern.columns, pattern.mirror, np.ascontiguousarray(held))
        return self

    def transposed(self) -> BlockMatrix:
        return BlockMatrix(self.pattern, np.ascontiguousarray(self.blocks[self.pattern.mirror].mT))

    def to_scipy(self) -> sp.bsr_array:
        size = len(self.pattern.points) * self.block
        return sp.bsr_array((self.blocks, self.pattern.columns, self.pattern.starts), shape=(size, size))


@compiled()
def _add_cells(
    blocks: np.ndarray, starts: np.ndarray, columns: np.ndarray, nodes: np.ndarray, local: np.ndarray
) -> None:
    slot = np.empty(len(starts), np.int64)
    for cell in range(len(nodes)):
        for a in range(nodes.shape[1]):
            for entry in range(starts[nodes[cell, a]], starts[nodes[cell, a] + 1]):
                slot[np.uint32(columns[entry])] = entry
            for b in range(nodes.shape[1]):
                for f in range(local.shape[2]):
                    for g in range(local.shape[3]):
                        blocks[slot[nodes[cell, b]], f, g] += local[cell, a, f, g, b]


@compiled()
def _product(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, fields: np.ndarray) -> np.ndarray:
    found = np.empty_like(fields)
    for row in range(len(fields)):
        for f in range(fields.shape[1]):
            for k in range(fields.shape[2]):
                total = 0.0
                for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                    total += values[entry, f] * fields[np.uint32(columns[entry]), f, k]
                found[row, f, k] = total
    return found


@compiled()
def _pin(
    blocks: np.ndarray, starts: np.ndarray, columns: np.ndarray, mirror: np.ndarray, held: np.ndarray
) -> None:
    for point in range(len(held)):
        for f in range(held.shape[1]):
            for entry in range(starts[point], starts[point + 1] if held[point, f] else 0):
                for g in range(held.shape[1]):
                    blocks[entry, f, g] = blocks[mirror[entry], g, f] = 0.0
                if columns[entry] == point:
                    blocks[entry, f, f] = 1.0
