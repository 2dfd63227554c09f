"""How much of a loaded face a point on its corner stands for.

A corner's boundary vector b is the sum of its sides' vectors, so |b| is more than one side and less than
both: a load on the end face of a beam would come out too large by O(h). The sides' normals n are known
from the smooth neighbours, and the vector s with s . n = 1 on loaded sides and 0 on the others makes
s . b the loaded share.
"""

from __future__ import annotations

import torch
from torch import Tensor

from meec.complex.graph import Graph
from meec.complex.normals import fit_directions, unit

FACING = 0.3  # the least cosine between normals on one side, or on a side and its corner
SHARP = 0.33  # the mean sine between a corner's edges and its tangent plane exceeds this

Pair = tuple[Tensor, Tensor]


def _sides(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor) -> tuple[Tensor, Pair, Pair]:
    """(N,) bool, the corners; and for each edge's tail and head, the other end's weight and normal, if it is smooth."""
    tail, head = graph.ends(unit(vectors) * (surface > 0)[:, None])
    weights = ((tail * head).sum(dim=1) > FACING) / steps.square().sum(dim=1)
    rises = [weights * (normal * unit(steps)).sum(dim=1).abs() for normal in (tail, head)]
    sharp = graph.gather(*rises) > SHARP * graph.gather(weights, weights)
    to_head, to_tail = (weights * smooth for smooth in graph.ends(~sharp))
    return sharp, (to_tail, to_head), (head, tail)


def _fitted(graph: Graph, weights: Pair, normals: Pair, target: Tensor) -> Tensor:
    fitted = fit_directions(graph, weights, normals, target, 1e-2)
    return fitted + 1e-2 * fit_directions(graph, weights, normals, fitted, 1e-2)  # takes out the ridge's bias


def _heard(graph: Graph, weights: Pair, told: Pair, face: Tensor) -> Tensor:
    """(N, d) the mean over the smooth neighbours of what those in `face` tell."""
    loaded_tail, loaded_head = graph.ends(face)
    total = graph.gather(
        (weights[0] * loaded_head)[:, None] * told[0], (weights[1] * loaded_tail)[:, None] * told[1]
    )
    return total / graph.gather(*weights).clamp_min(1e-300)[:, None]


def corner_shares(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor) -> Tensor:
    sharp, weights, normals = _sides(graph, steps, vectors, surface)
    heard = _heard(graph, weights, normals, face)
    shares = (_fitted(graph, weights, normals, heard) * vectors).sum(dim=1).clamp(0.05 * surface, 2 * surface)
    # A load on the corner alone keeps the whole of |b|.
    return torch.where(sharp & heard.any(dim=1), shares, surface)


def corner_vectors(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor) -> Tensor:
    """(N, d) the part of b that the loaded sides make: (the loaded mean of n n^T) (the mean of n n^T)^-1 b."""
    sharp, weights, normals = _sides(graph, steps, vectors, surface)
    ends = graph.ends(_fitted(graph, weights, normals, vectors))
    tail, head = (n * (n * end).sum(dim=1, keepdim=True) for n, end in zip(normals, ends, strict=True))
    heard = _heard(graph, weights, (tail, head), face)
    return torch.where((sharp & heard.any(dim=1))[:, None], heard, vectors)
