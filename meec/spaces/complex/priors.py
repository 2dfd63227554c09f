"""The areas that the adaptive complex would take, were there no moments to meet."""

from __future__ import annotations

import torch
from torch import Tensor

from meec.spaces.complex.graph import Graph
from meec.spaces.complex.patches import dot


def round_prior(graph: Graph, steps: Tensor, radii: Tensor) -> Tensor:
    """(E,) for round balls."""
    return _kernel(steps.norm(dim=1), torch.stack(graph.ends(radii)).amax(dim=0), graph.dimension)


def framed_prior(graph: Graph, steps: Tensor, radii: Tensor, frames: Tensor, power: int = 2) -> Tensor:
    """(E,) for balls that are round in their frames.

    With the power 2, an edge's share of the volume, a r^2, depends on its length in the frame alone. That
    makes sum a dx dx^T nearly isotropic where the points stand in layers.
    """
    lengths = steps.norm(dim=1)
    seen = [dot(frame, steps[:, None]).norm(dim=1) for frame in graph.ends(frames)]
    tail, head = (
        _kernel(r, reach, graph.dimension) * (r / lengths) ** power
        for r, reach in zip(seen, graph.ends(radii), strict=True)
    )
    return (tail + head) / 2


def mixed_prior(graph: Graph, steps: Tensor, radii: Tensor, frames: Tensor, round_radii: Tensor) -> Tensor:
    """(E,) for both kinds of ball together, where a stretched cloud has no layers.

    The framed ball then holds no edge along the short axis, and serves for the long one only.
    """
    longest = torch.stack(graph.ends(torch.linalg.inv(frames).square().sum(dim=(1, 2)))).mean(dim=0)
    volume = torch.stack(graph.ends((radii / round_radii) ** graph.dimension)).mean(dim=0)
    return framed_prior(graph, steps, radii, frames, 0) / longest + volume * round_prior(
        graph, steps, round_radii
    )


def _kernel(lengths: Tensor, reach: Tensor, d: int) -> Tensor:
    """Favouring short edges cuts the error of a 2D cloud by a third, and adds to that of thin 3D parts."""
    share = lengths / reach
    return (1 - share).clamp_min(0) ** 2 * (reach if d == 3 else 1 / (share + 0.1))
