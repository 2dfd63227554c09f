"""Derivatives of the nodal balance, R_i = -sum_j a_ij F_ij, from the law's derivatives at the points.

Those come as a table (N, outputs, inputs). The outputs are k, then tau (F d) and b (F d) where the law has them.
"""

from __future__ import annotations

import numpy as np
from torch import Tensor

from meec.linalg.compiled import compiled
from meec.linalg.pattern import BlockMatrix
from meec.spaces.complex.lumped import Lumped


class Linearisation:
    """For each entry (i, j) of the graph, the derivative of R_i by the law's outputs at j."""

    def __init__(
        self,
        space: Lumped,
        field: np.ndarray,
        modulus: np.ndarray,
        edge_modulus: np.ndarray,
        peclet: np.ndarray | None,
    ) -> None:
        self.complex, graph, self.areas = space.complex, space.complex.graph, space.areas.detach()
        self.components, d = field.shape[1], graph.dimension
        entries = len(graph.pattern.columns)
        self.stiffness = np.zeros(entries)  # by u_j, the law's outputs held
        self.by_modulus = np.zeros((entries, self.components))
        self.by_rest = np.zeros((entries, d))
        self.by_drift = np.zeros((0 if peclet is None else entries, d))
        nodal = (np.array(field, order="C"), np.array(modulus, order="C"))
        edgewise = (self.areas.numpy(), edge_modulus, np.zeros(0) if peclet is None else peclet)
        places = (graph.edges, graph.forward, graph.backward, graph.pattern.diagonal)
        _couple(
            self.stiffness,
            self.by_modulus,
            self.by_rest,
            self.by_drift,
            graph.points,
            *nodal,
            *edgewise,
            *places,
        )

    def by_ends(self, slopes: Tensor) -> np.ndarray:
        """(Z, K) from the (2, E, K) slopes of the cochain by some output, at each edge's tail and at its head."""
        graph, (tail, head) = self.complex.graph, self.areas[:, None] * slopes.detach()
        found = np.empty((len(self.stiffness), slopes.shape[2]))
        found[graph.forward], found[graph.backward] = -head.numpy(), tail.numpy()
        found[graph.pattern.diagonal] = graph.gather(-tail, head).numpy()
        return found

    def jacobian(self, table: np.ndarray) -> BlockMatrix:
        """The inputs are u (F) and grad u (F d). A law that reads the gradient reaches neighbours' neighbours."""
        complex, near = self.complex, self.complex.graph.pattern
        wide = bool(table[:, :, self.components :].any())
        pattern = near.squared if wide else near
        weights = complex.gradient.weights if wide else self.by_rest[:0]
        blocks = np.zeros((len(pattern.columns), self.components, self.components))
        couplings = (self.stiffness, self.by_modulus, self.by_rest, self.by_drift)
        graphs = (near.starts, near.columns, pattern.starts, pattern.columns)
        _jacobian(
            blocks, *couplings, table, weights, *graphs, (0,) * self.components, (0,) * weights.shape[1]
        )
        return BlockMatrix(pattern, blocks)

    def sensitivity(self, table: np.ndarray) -> np.ndarray:
        """(N, F, P), where the inputs are the law's P weights."""
        matrix, components, d = self.complex.graph.pattern.matrix, self.components, self.by_rest.shape[1]
        slopes = self.complex.graph.pattern.product(self.by_modulus, table[:, :1].repeat(components, axis=1))
        for axis in range(d if table.shape[1] > 1 else 0):
            rest = table[:, 1 + axis : 1 + components * d : d].reshape(len(table), -1)
            slopes += (matrix(self.by_rest[:, axis].copy()) @ rest).reshape(slopes.shape)
            if len(self.by_drift):
                slopes[:, 0] += matrix(self.by_drift[:, axis].copy()) @ table[:, 1 + d + axis]
        return slopes


@compiled(error_model="numpy")
def _couple(
    stiffness: np.ndarray,
    by_modulus: np.ndarray,
    by_rest: np.ndarray,
    by_drift: np.ndarray,
    points: np.ndarray,
    field: np.ndarray,
    modulus: np.ndarray,
    areas: np.ndarray,
    edge_modulus: np.ndarray,
    peclet: np.ndarray,
    edges: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    diagonal: np.ndarray,
) -> None:
    for e in range(len(edges)):
        # The edge's flux leaves row i and enters row j, so each term goes to two rows with opposite signs.
        i, j = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        ii, ij, ji, jj = (
            np.uint64(diagonal[i]),
            np.uint64(forward[e]),
            np.uint64(backward[e]),
            np.uint64(diagonal[j]),
        )
        stiffness[ij] = stiffness[ji] = -areas[e] * edge_modulus[e]
        stiffness[ii] -= stiffness[ij]
        stiffness[jj] -= stiffness[ij]
        share = 0.5 / edge_modulus[e]
        for f in range(field.shape[1]):
            jump = areas[e] * (field[j, f] - field[i, f]) * share
            by_modulus[ij, f], by_modulus[ji, f] = -jump * modulus[i], jump * modulus[j]
            by_modulus[ii, f] -= jump * modulus[j]
            by_modulus[jj, f] += jump * modulus[i]
        upwind = (field[j, 0] - field[i, 0]) * peclet[e] * share / 3 if len(peclet) else 0.0
        for axis in range(points.shape[1]):
            half = areas[e] * (points[j, axis] - points[i, axis]) / 2
            by_rest[ij, axis], by_rest[ji, axis] = -half, half
            by_rest[ii, axis] -= half
            by_rest[jj, axis] += half
            if len(peclet):
                by_drift[ij, axis], by_drift[ji, axis] = -half * upwind, half * upwind
                by_drift[ii, axis] -= half * upwind
                by_drift[jj, axis] += half * upwind


@compiled(fastmath=True)
def _jacobian(
    blocks: np.ndarray,
    stiffness: np.ndarray,
    by_modulus: np.ndarray,
    by_rest: np.ndarray,
    by_drift: np.ndarray,
    table: np.ndarray,
    weights: np.ndarray,
    near_starts: np.ndarray,
    near: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    each_component: tuple[int, ...],  # a tuple's length is known to the compiler, which unrolls the loops
    each_axis: tuple[int, ...],
) -> None:
    components, d = len(each_component), len(each_axis)
    inputs = table.shape[2] if len(weights) else components
    slot = np.empty(len(table), np.uint64)
    local = np.zeros((components, table.shape[2]))  # dR_i / d(u_j, grad u_j)
    for i in range(len(table)):
        for entry in range(starts[i], starts[i + 1]):
            slot[np.uint64(columns[entry])] = entry
        for entry in range(near_starts[i], near_starts[i + 1]):
            j = np.uint64(near[entry])
            for f in range(components):
                for q in range(inputs):
                    total = by_modulus[entry, f] * table[j, 0, q]
                    for axis in range(d if table.shape[1] > 1 else 0):
                        total += by_rest[entry, axis] * table[j, 1 + f * d + axis, q]
                        if len(by_drift):
                            total += by_drift[entry, axis] * table[j, 1 + (components + f) * d + axis, q]
                    local[f, q] = total
                blocks[slot[j], f, f] += stiffness[entry]
                for g in range(components):
                    blocks[slot[j], f, g] += local[f, g]
            for second in range(near_starts[j], near_starts[j + 1] if len(weights) else 0):
                target = slot[np.uint64(near[np.uint64(second)])]
                for f in range(components):
                    for g in range(components):
                        total = 0.0
                        for axis in range(d):
                            total += local[f, components + g * d + axis] * weights[np.uint64(second), axis]
                        blocks[target, f, g] += total
