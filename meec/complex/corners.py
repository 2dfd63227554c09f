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

FACING = 0.3  # the least cosine between normals on one side, or on a side and its corner
SHARP = 0.33  # the mean sine between a corner's edges and its tangent plane exceeds this
ROWS = 2  # beside a corner, whose boundary vectors lean


def corner_shares(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor) -> Tensor:
    rough = _unit(vectors) * (surface > 0)[:, None]
    tail, head = graph.ends(rough)
    tangents = _unit(steps)
    weights = ((tail * head).sum(dim=1) > FACING) / steps.square().sum(dim=1)
    rises = [weights * (normal * tangents).sum(dim=1).abs() for normal in (tail, head)]
    sharp = graph.gather(*rises) > SHARP * graph.gather(weights, weights)

    # The edges within a side give its normal better than the boundary vectors do.
    normals = _unit(_fit(graph, (weights, weights), (tangents, tangents), rough, 1e-4))
    leaning = (vectors - normals * (vectors * normals).sum(dim=1, keepdim=True)) * (surface > 0)[:, None]
    vectors = vectors + _passed_to_corners(graph, weights, sharp, leaning)

    # Each end of an edge hears from the other, if that one is smooth.
    (tail, head), (loaded_tail, loaded_head) = graph.ends(normals), graph.ends(face)
    to_head, to_tail = (weights * smooth for smooth in graph.ends(~sharp))
    heard = graph.gather((to_tail * loaded_head)[:, None] * head, (to_head * loaded_tail)[:, None] * tail)
    heard = heard / graph.gather(to_tail, to_head).clamp_min(1e-300)[:, None]
    shares = (_fit(graph, (to_tail, to_head), (head, tail), heard, 1e-2) * vectors).sum(dim=1)
    # A load on the corner alone keeps the whole of |b|.
    return torch.where(sharp & heard.any(dim=1), shares.clamp(0.05 * surface, 2 * surface), surface)


def _unit(vectors: Tensor) -> Tensor:
    return vectors / (vectors.square().sum(dim=1, keepdim=True) + 1e-200).sqrt()


def _fit(
    graph: Graph, weights: tuple[Tensor, Tensor], rows: tuple[Tensor, Tensor], rhs: Tensor, ridge: float
) -> Tensor:
    """At each point, (the weighted mean of row row^T + ridge)^-1 rhs. Pairs are for an edge's tail and head."""
    outer = [
        w[:, None, None] * row[:, :, None] * row[:, None, :] for w, row in zip(weights, rows, strict=True)
    ]
    mean = graph.gather(*outer) / graph.gather(*weights).clamp_min(1e-300)[:, None, None]
    return torch.linalg.solve(mean + ridge * torch.eye(graph.dimension), rhs)


def _passed_to_corners(graph: Graph, weights: Tensor, sharp: Tensor, leaning: Tensor) -> Tensor:
    """Beside a corner, one side's vectors lean to make up for an excess in the other's: that goes to the corner."""
    level = torch.where(sharp, 0, ROWS + 1)
    for row in range(1, ROWS + 1):
        tail, head = graph.ends(level < row)
        level = torch.where((graph.gather(weights * head, weights * tail) > 0) & (level > row), row, level)
    carried, (tail, head) = leaning * ~sharp[:, None], graph.ends(level)
    for row in range(ROWS, 0, -1):
        down, up = weights * ((tail == row) & (head < row)), weights * ((head == row) & (tail < row))
        from_tail, from_head = graph.ends(carried / graph.gather(down, up).clamp_min(1e-100)[:, None])
        carried = carried + graph.gather(up[:, None] * from_head, down[:, None] * from_tail)
    return carried * sharp[:, None]
