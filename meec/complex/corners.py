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


def corner_shares(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor) -> Tensor:
    normals = vectors / surface.clamp_min(1e-300)[:, None] * (surface > 0)[:, None]
    tail, head = graph.ends(normals)
    lengths = steps.norm(dim=1)
    weights = ((tail * head).sum(dim=1) > FACING) / lengths**2
    rises = [weights * (normal * steps).sum(dim=1).abs() / lengths for normal in (tail, head)]
    sharp = graph.gather(*rises) > SHARP * graph.gather(weights, weights)

    # Each end of an edge hears from the other, if that one is smooth.
    to_head, to_tail = (weights * smooth for smooth in graph.ends(~sharp))
    loaded_tail, loaded_head = graph.ends(face)
    total = graph.gather(to_tail, to_head).clamp_min(1e-300)[:, None]
    heard = (
        graph.gather((to_tail * loaded_head)[:, None] * head, (to_head * loaded_tail)[:, None] * tail) / total
    )
    outer = [w[:, None, None] * n[:, :, None] * n[:, None, :] for w, n in ((to_tail, head), (to_head, tail))]
    gram = graph.gather(*outer) / total[:, :, None] + 1e-2 * torch.eye(graph.dimension)
    shares = (torch.linalg.solve(gram, heard) * vectors).sum(dim=1)
    # A load on the corner alone keeps the whole of |b|.
    return torch.where(sharp & (shares > 0.2 * surface) & (shares < 2 * surface), shares, surface)
