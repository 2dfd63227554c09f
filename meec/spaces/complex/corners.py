"""How much of a loaded face a point on its corner stands for.

A corner's boundary vector b is the sum of its sides' vectors, so |b| is more than one side and less than
both: a load on the end face of a beam would come out too large by O(h). The sides' normals n are known
from the smooth neighbours, and the vector s with s . n = 1 on loaded sides and 0 on the others makes
s . b the loaded share.
"""

from __future__ import annotations

import torch
from torch import Tensor

from meec.spaces.complex.graph import Graph
from meec.spaces.complex.patches import EXACT, dot, flattest, outer, unit

FACING = 0.3  # the least cosine between normals on one side, or on a side and its corner
SHARP = 0.33  # the mean sine between a corner's edges and its tangent plane exceeds this
PARALLEL = 0.95  # the cosine above which an unloaded neighbour lies on the same side, or on the far one

Pair = tuple[Tensor, Tensor]


def _sides(graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor) -> tuple[Tensor, Pair, Pair]:
    """(N,) bool, the corners; and for each edge's tail and head, the other end's weight and normal, if it is smooth."""
    tail, head = graph.ends(unit(vectors) * (surface > 0)[:, None])
    weights = ((tail * head).sum(dim=1) > FACING) / steps.square().sum(dim=1)
    rises = [weights * (normal * unit(steps)).sum(dim=1).abs() for normal in (tail, head)]
    sharp = graph.gather(*rises) > SHARP * graph.gather(weights, weights)
    to_head, to_tail = (weights * smooth for smooth in graph.ends(~sharp))
    return sharp, (to_tail, to_head), (head, tail)


def _spread(graph: Graph, weights: Pair, rows: Pair) -> Tensor:
    """(N, d, d) the weighted mean of row row^T."""
    total = graph.gather(*(w[:, None, None] * outer(row) for w, row in zip(weights, rows, strict=True)))
    return total / graph.gather(*weights).clamp_min(1e-300)[:, None, None]


def _fitted(graph: Graph, weights: Pair, normals: Pair, target: Tensor) -> Tensor:
    matrix = _spread(graph, weights, normals) + 1e-2 * torch.eye(graph.dimension)
    fitted = torch.linalg.solve(matrix, target)
    return fitted + 1e-2 * torch.linalg.solve(matrix, fitted)  # takes out the ridge's bias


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


def flat_shares(
    graph: Graph, steps: Tensor, vectors: Tensor, surface: Tensor, face: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The loaded side's (N,) share and (N, d) normal; and (N,) bool: the points at which `face` is flat.

    The face's own points give its normal n exactly, however narrow it is. Then s = n + t, where the
    shortest t in the face makes s . n' = 0 for the normals n' of the other sides.
    """
    tail, head = graph.ends(face)
    tangents, nearness, outward = unit(steps), 1 / dot(steps, steps), unit(vectors) * (surface > 0)[:, None]
    inside = (tail & head) * nearness
    scatter, identity = _spread(graph, (inside, inside), (tangents, tangents)), torch.eye(graph.dimension)
    # One point's b may lean inward, so the side that is out is told by its neighbours' too.
    around = vectors + graph.gather(*((tail & head)[:, None] * end for end in graph.ends(vectors)[::-1]))
    normals = flattest(scatter, unit(around))
    least, next_least = torch.linalg.eigvalsh(scatter.detach())[:, :2].unbind(dim=1)
    flat = (least < EXACT**2) & (next_least > 100 * EXACT**2)

    others = graph.ends(outward)[::-1]
    weights = [
        (own & ~theirs)
        * nearness
        * (dot(normal, other).abs() < PARALLEL)
        * (1 - dot(other, tangents) ** 2) ** 8
        for own, theirs, normal, other in zip(
            (tail, head), (head, tail), graph.ends(normals), others, strict=True
        )
    ]
    sides, within = _spread(graph, (weights[0], weights[1]), others), identity - outer(normals)
    matrix, pull = within @ sides @ within + 1e-2 * identity, dot(within @ sides, normals[:, None])
    lean = torch.zeros_like(normals)
    for _ in range(4):  # each takes out more of the ridge's bias
        lean = torch.linalg.solve(matrix, 1e-2 * lean - pull)
    # A ring of points around a curved wall lies in a plane too, but none of them faces that way.
    square = flat & (dot(normals, outward).abs() > 1 - EXACT**2)
    beside = graph.gather(*(inside * end for end in graph.ends(square)[::-1])) > 0
    sharp = _sides(graph, steps, vectors, surface)[0] & (dot(normals, outward) > EXACT)
    return dot(normals + lean, vectors), normals, flat & (square | beside | sharp)
