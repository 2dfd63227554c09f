"""GraphSAGE with the mean aggregator (Hamilton et al., 2017), over all of a point's neighbours.

Unlike the original it has LayerNorm and residual updates.
"""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.graph import Sums, directed_edges
from pipeline.baselines.layers import perceptron


class GraphSage(Baseline):
    needs_complex = True

    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.encoder = perceptron(scaling.inputs, width, width)
        # LayerNorm stands in for the original's unit length, and each layer adds to its input.
        self.layers = nn.ModuleList(
            nn.Sequential(nn.Linear(2 * width, width), nn.LayerNorm(width), nn.GELU()) for _ in range(depth)
        )
        self.decoder = perceptron(width, width, scaling.outputs)

    def connect(self, points: Tensor, complex: Any) -> tuple[Sums, Tensor]:
        senders, receivers = directed_edges(complex, points)
        degrees = torch.bincount(receivers, minlength=len(points)).clamp(min=1)
        return Sums(receivers, senders, (len(points), len(points))), 1 / degrees[:, None]

    def network(self, case: Case) -> Tensor:
        neighbours, share = case.structure
        nodes = self.encoder(case.features)
        for layer in self.layers:
            nodes = nodes + layer(torch.cat([nodes, neighbours(nodes) * share], dim=1))
        return self.decoder(nodes)
