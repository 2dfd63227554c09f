"""The boundary's normals, from the boundary points alone.

Left to itself, the boundary vector beside a corner leans along the wall. Flux then leaks through an
insulated wall and the error is of first order, so the areas are asked to keep it along the normal.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.complex.graph import Graph

AGREEING = 0.8  # the least cosine between a normal and its first guess
TOLERANCES = (0.4, 0.2, 0.1)  # of an edge's sine to the tangent plane, as the robust fit closes in
IN_PLANE = 0.3
SURROUNDED = 0.3  # the greatest lopsidedness of the neighbours in the tangent plane


def boundary_normals(
    graph: Graph, steps: Tensor, prior: Tensor, boundary: np.ndarray
) -> tuple[Tensor, Tensor]:
    """Unit normals (M, d), zero where none can be told, and the mean square sine (M,) by which they may err."""
    weighted = prior[:, None] * steps
    guesses = unit(graph.gather(-weighted, weighted))
    along = boundary[graph.edges].all(axis=1) & (torch.mul(*graph.ends(guesses)).sum(dim=1) > -0.3).numpy()
    rim = Graph(graph.points, graph.edges[along])
    normals, doubt = (_chords if graph.dimension == 2 else _planes)(rim, steps[along], guesses)
    return normals * ((normals * guesses).sum(dim=1, keepdim=True) > AGREEING), doubt


def unit(vectors: Tensor) -> Tensor:
    return vectors / (vectors.square().sum(dim=1, keepdim=True) + 1e-200).sqrt()


def fit_directions(
    graph: Graph, weights: tuple[Tensor, Tensor], rows: tuple[Tensor, Tensor], rhs: Tensor, ridge: float
) -> Tensor:
    """At each point, (the weighted mean of row row^T + ridge)^-1 rhs. Pairs are for an edge's tail and head."""
    outer = [
        w[:, None, None] * row[:, :, None] * row[:, None, :] for w, row in zip(weights, rows, strict=True)
    ]
    mean = graph.gather(*outer) / graph.gather(*weights).clamp_min(1e-300)[:, None, None]
    return torch.linalg.solve(mean + ridge * torch.eye(graph.dimension), rhs)


def _chords(rim: Graph, steps: Tensor, guesses: Tensor) -> tuple[Tensor, Tensor]:
    """Normal to the chord from the previous point to the next: exact for a polygon, at its corners too."""
    count = len(guesses)
    point, other = np.concatenate([rim.edges, rim.edges[:, ::-1]]).T
    steps = torch.cat([steps, -steps, steps.new_zeros(1, 2)])
    x, guess = steps[:-1].detach().numpy(), guesses.detach().numpy()[point]
    lengths = np.linalg.norm(x, axis=1)
    ahead = (guess[:, 0] * x[:, 1] - guess[:, 1] * x[:, 0]) / lengths
    nearest = np.full((2, count), -1)
    for side, wanted in enumerate((ahead > 0.3, ahead < -0.3)):
        ranked = np.flatnonzero(wanted)[np.argsort(lengths[wanted])]
        owners, first = np.unique(point[ranked], return_index=True)
        nearest[side, owners] = ranked[first]
    following, previous = np.append(other, -1)[nearest]
    own = np.arange(count)
    chained = (following >= 0) & (previous >= 0) & (previous[following] == own) & (following[previous] == own)
    chords = (steps[nearest[0]] - steps[nearest[1]]) * torch.from_numpy(chained)[:, None]
    return unit(torch.stack([chords[:, 1], -chords[:, 0]], dim=1)), steps.new_zeros(count)


def _planes(rim: Graph, steps: Tensor, guesses: Tensor) -> tuple[Tensor, Tensor]:
    """The plane of the nearest boundary neighbours, leaving out those around a corner. None on the corner."""
    tangents, nearness = unit(steps), steps.square().sum(dim=1) ** -2
    rows, normals = (tangents, tangents), guesses

    def sines() -> list[Tensor]:
        return [(end * tangents).sum(dim=1) for end in rim.ends(normals)]

    with torch.no_grad():
        for tolerance in TOLERANCES:
            tail, head = (nearness / (tolerance**2 + sine**2) ** 2 for sine in sines())
            normals = unit(fit_directions(rim, (tail, head), rows, normals, 1e-3))
        tail, head = ((sine.abs() < IN_PLANE).double() for sine in sines())
        counts = rim.gather(tail, head)
        mean = rim.gather(tail[:, None] * tangents, -head[:, None] * tangents) / counts.clamp_min(1)[:, None]
        lopsided = (mean * fit_directions(rim, (tail, head), rows, mean, 0.05)).sum(dim=1)
    # The inverse of a nearly flat covariance is all but n n^T, whatever it is applied to.
    tail, head = tail * nearness.sqrt(), head * nearness.sqrt()
    normals = guesses
    for _ in range(4):
        normals = unit(fit_directions(rim, (tail, head), rows, normals, 1e-6))
    at_tail, at_head = sines()
    doubt = rim.gather(tail * at_tail**2, head * at_head**2) / rim.gather(tail, head).clamp_min(1e-300)
    return normals * ((counts >= 4) & (lopsided < SURROUNDED))[:, None], doubt
