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


def corner_shares(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor) -> Tensor:
    tail, head = graph.ends(unit(vectors) * (surface > 0)[:, None])
    weights = ((tail * head).sum(dim=1) > FACING) / steps.square().sum(dim=1)
    rises = [weights * (normal * unit(steps)).sum(dim=1).abs() for normal in (tail, head)]
    sharp = graph.gather(*rises) > SHARP * graph.gather(weights, weights)

    # Each end of an edge hears from the other, if that one is smooth.
    loaded_tail, loaded_head = graph.ends(face)
    to_head, to_tail = (weights * smooth for smooth in graph.ends(~sharp))
    heard = graph.gather((to_tail * loaded_head)[:, None] * head, (to_head * loaded_tail)[:, None] * tail)
    heard = heard / graph.gather(to_tail, to_head).clamp_min(1e-300)[:, None]
    fitted = fit_directions(graph, (to_tail, to_head), (head, tail), heard, 1e-2)
    # A second pass takes out the ridge's bias.
    fitted = fitted + 1e-2 * fit_directions(graph, (to_tail, to_head), (head, tail), fitted, 1e-2)
    shares = (fitted * vectors).sum(dim=1).clamp(0.05 * surface, 2 * surface)
    # A load on the corner alone keeps the whole of |b|.
    return torch.where(sharp & heard.any(dim=1), shares, surface)
