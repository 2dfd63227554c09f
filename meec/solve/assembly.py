"""Derivatives of the nodal balance, R_i = -sum_j a_ij F_ij, from the law's derivatives at the points."""

from __future__ import annotations

import numba
import numpy as np

from meec.complex.complex import Complex
from meec.linalg.pattern import BlockMatrix

Stencil = tuple[np.ndarray, np.ndarray]  # the field (N, F) and the modulus k (N,)


def assemble_jacobian(stencil: Stencil, complex: Complex, derivatives: np.ndarray) -> BlockMatrix:
    """`derivatives` is (N, 1 + F d, F + F d): of (k, tau) by (u, grad u)."""
    near, components = complex.graph.pattern, stencil[0].shape[1]
    couplings, stiffness = _linearise(stencil, complex)
    wide = bool(derivatives[:, :, components:].any())
    pattern = near.squared if wide else near
    weights = complex.gradient.weights if wide else np.zeros((0, complex.graph.dimension))
    blocks = np.zeros((len(pattern.columns), components, components))
    graphs = (near.starts, near.columns, pattern.starts, pattern.columns)
    _jacobian(blocks, couplings, stiffness, derivatives, weights, *graphs)
    return BlockMatrix(pattern, blocks)


def assemble_sensitivity(stencil: Stencil, complex: Complex, derivatives: np.ndarray) -> np.ndarray:
    """`derivatives` is (N, 1 + F d, P): of (k, tau) by the law's weights."""
    pattern, (count, components) = complex.graph.pattern, stencil[0].shape
    couplings, _ = _linearise(stencil, complex)
    by_rest = derivatives[:, 1:].reshape(count, components, complex.graph.dimension, -1)
    slopes = np.stack(
        [pattern.matrix(couplings[:, f].copy()) @ derivatives[:, 0] for f in range(components)], 1
    )
    for axis in range(by_rest.shape[2]) if by_rest.any() else ():
        divergence = pattern.matrix(couplings[:, components + axis].copy())
        slopes += (divergence @ by_rest[:, :, axis].reshape(count, -1)).reshape(slopes.shape)
    return slopes


def _linearise(stencil: Stencil, complex: Complex) -> tuple[np.ndarray, np.ndarray]:
    graph, pattern = complex.graph, complex.graph.pattern
    areas = np.zeros(len(pattern.columns))
    areas[graph.forward] = areas[graph.backward] = complex.areas.detach().numpy()
    field, modulus = (np.array(x, order="C") for x in stencil)
    return _couplings(field, modulus, graph.points, areas, pattern.starts, pattern.columns, pattern.diagonal)


@numba.njit(cache=True, error_model="numpy")
def _couplings(
    field: np.ndarray,
    modulus: np.ndarray,
    points: np.ndarray,
    areas: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    diagonal: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each entry (i, j): dR_i / dk_j (F numbers), dR_i / dtau_j (d numbers), and dR_i / du_j at fixed k."""
    components, d = field.shape[1], points.shape[1]
    couplings, stiffness = np.zeros((len(columns), components + d)), np.zeros(len(columns))
    for i in range(len(field)):
        own = diagonal[i]
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            weight = areas[entry] * np.sqrt(modulus[i] * modulus[j])
            stiffness[entry] -= weight
            stiffness[own] += weight
            for f in range(components):
                half = weight * (field[j, f] - field[i, f]) / 2
                couplings[entry, f] -= half / modulus[j]
                couplings[own, f] -= half / modulus[i]
            for axis in range(d):
                half = areas[entry] * (points[j, axis] - points[i, axis]) / 2
                couplings[entry, components + axis] -= half
                couplings[own, components + axis] -= half
    return couplings, stiffness


@numba.njit(cache=True, fastmath=True)
def _jacobian(
    blocks: np.ndarray,
    couplings: np.ndarray,
    stiffness: np.ndarray,
    derivatives: np.ndarray,
    weights: np.ndarray,
    near_starts: np.ndarray,
    near: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
) -> None:
    components, d = blocks.shape[1], weights.shape[1]
    inputs = derivatives.shape[2] if len(weights) else components
    slot = np.empty(len(derivatives), np.uint64)
    local = np.empty((components, inputs))  # dR_i / d(u_j, grad u_j)
    for i in range(len(derivatives)):
        for entry in range(starts[i], starts[i + 1]):
            slot[columns[entry]] = entry
        for entry in range(near_starts[i], near_starts[i + 1]):
            j = near[entry]
            for f in range(components):
                for q in range(inputs):
                    total = couplings[entry, f] * derivatives[j, 0, q]
                    for axis in range(d):
                        total += couplings[entry, components + axis] * derivatives[j, 1 + f * d + axis, q]
                    local[f, q] = total
                blocks[slot[j], f, f] += stiffness[entry]
                for g in range(components):
                    blocks[slot[j], f, g] += local[f, g]
            if not len(weights):
                continue
            for second in range(near_starts[j], near_starts[j + 1]):
                target = slot[near[second]]
                x, y, z = weights[second, 0], weights[second, 1], weights[second, d - 1] * (d - 2)
                for f in range(components):
                    for g in range(components):
                        q = np.uint64(components + g * d)
                        last = np.uint64(components + g * d + d - 1)
                        blocks[target, f, g] += (
                            local[f, q] * x + local[f, q + np.uint64(1)] * y + local[f, last] * z
                        )
