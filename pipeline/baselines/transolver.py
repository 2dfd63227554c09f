"""Transolver (Wu et al., 2024): attention among learned slices of the cloud."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import Block, head_size, perceptron, split_heads

HEADS = 8
SLICES = 64
TEMPERATURE = 0.5  # at the start; each head learns its own


class PhysicsAttention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        size = head_size(width, HEADS)
        self.place, self.content = nn.Linear(width, HEADS * size), nn.Linear(width, HEADS * size)
        self.slices = nn.Linear(size, SLICES)
        nn.init.orthogonal_(self.slices.weight)
        self.temperature = nn.Parameter(torch.full((HEADS,), TEMPERATURE))
        self.project = nn.Linear(size, 3 * size, bias=False)
        self.out = nn.Linear(HEADS * size, width)

    def forward(self, nodes: Tensor) -> Tensor:
        # The (heads, slices, N) weights are the costly array. A row of ones lets one product add the
        # bias and another find each slice's mass, and the temperature divides the small factor.
        ones = nodes.new_ones(HEADS, 1, len(nodes))
        place = torch.cat([split_heads(self.place(nodes), HEADS).mT, ones], dim=1)
        content = torch.cat([split_heads(self.content(nodes), HEADS).mT, ones], dim=1)
        slices = torch.cat([self.slices.weight, self.slices.bias[:, None]], dim=1)
        weights = (slices / self.temperature[:, None, None] @ place).softmax(dim=1)

        sums = (content @ weights.mT).mT
        tokens = sums[..., :-1] / (sums[..., -1:] + 1e-5)
        query, key, value = self.project(tokens).chunk(3, dim=2)
        tokens = (query @ key.mT / query.shape[2] ** 0.5).softmax(dim=2) @ value
        return self.out((tokens.mT @ weights).flatten(0, 1).T)


class Transolver(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.layers = nn.Sequential(
            perceptron(scaling.inputs, 2 * width, width),
            *[Block(PhysicsAttention(width), width) for _ in range(depth)],
            nn.LayerNorm(width),
            nn.Linear(width, scaling.outputs),
        )

    def network(self, case: Case) -> Tensor:
        return self.layers(case.features)
