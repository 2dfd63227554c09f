"""The Galerkin transformer (Cao, 2021): Q (norm(K)^T norm(V)) / N, with no softmax.

Nothing else is normalised, so that a scale can pass from layer to layer.

Its decoder is pointwise.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import head_size, merge_heads, perceptron, split_heads

HEADS = 4
GAIN = 0.01  # projections start as GAIN * (Xavier noise + identity)


class HeadNorm(nn.Module):
    """LayerNorm within each head, with its own scale and shift."""

    def __init__(self, inner: int) -> None:
        super().__init__()
        self.scale, self.shift = nn.Parameter(torch.ones(inner)), nn.Parameter(torch.zeros(inner))

    def forward(self, nodes: Tensor) -> Tensor:
        heads = nodes.unflatten(1, (HEADS, -1))
        return torch.addcmul(self.shift, layer_norm(heads, heads.shape[2:]).flatten(1), self.scale)


def projection(width: int, inner: int) -> nn.Linear:
    layer = nn.Linear(width, inner)
    with torch.no_grad():
        nn.init.xavier_uniform_(layer.weight, GAIN).add_(GAIN * torch.eye(inner, width))
        layer.bias.zero_()
    return layer


class GalerkinLayer(nn.Module):
    def __init__(self, width: int, dimension: int) -> None:
        super().__init__()
        inner = HEADS * head_size(width, HEADS)
        self.query = projection(width, inner)
        self.key, self.value = (nn.Sequential(projection(width, inner), HeadNorm(inner)) for _ in range(2))
        self.out = nn.Linear(inner + HEADS * dimension, width)
        self.feed = perceptron(width, 2 * width, width)

    def forward(self, nodes: Tensor, points: Tensor) -> Tensor:
        query, key, value = (
            torch.cat([split_heads(part(nodes), HEADS), points.expand(HEADS, -1, -1)], dim=2)
            for part in (self.query, self.key, self.value)
        )
        nodes = nodes + self.out(merge_heads(query @ (key.mT @ value / len(nodes))))
        return nodes + self.feed(nodes)


class GalerkinTransformer(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.encoder = perceptron(scaling.inputs, width, width)
        self.layers = nn.ModuleList(GalerkinLayer(width, scaling.dimension) for _ in range(depth))
        self.decoder = perceptron(width, width, scaling.outputs)

    def network(self, case: Case) -> Tensor:
        nodes = self.encoder(case.features)
        for layer in self.layers:
            nodes = layer(nodes, case.points)
        return self.decoder(nodes)
