"""The universal physics transformer (Alkin et al., 2024).

Points send messages to supernodes, a perceiver pools those into a few latent tokens, a transformer
works on the tokens, and a second perceiver reads them out at each point.

Unlike the original, supernodes are chosen by farthest-point sampling, and a query carries its point's inputs.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.graph import Sums
from pipeline.baselines.layers import Block, head_size, merge_heads, perceptron, split_heads

HEADS = 4
SUPERNODES = 128
LATENTS = 32
FREQUENCIES = (0.5, 1.0, 2.0, 4.0)  # of the position embedding, in standardised coordinates


class Attention(nn.Module):
    """Softmax attention of tokens to a context, or to themselves."""

    def __init__(self, width: int) -> None:
        super().__init__()
        inner = HEADS * head_size(width, HEADS)
        self.query, self.key, self.value = (nn.Linear(width, inner) for _ in range(3))
        self.out = nn.Linear(inner, width)

    def forward(self, tokens: Tensor, context: Tensor | None = None) -> Tensor:
        context = tokens if context is None else context
        parts = self.query(tokens), self.key(context), self.value(context)
        query, key, value = (split_heads(part, HEADS)[None] for part in parts)
        return self.out(merge_heads(scaled_dot_product_attention(query, key, value)[0]))


def supernodes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread centres (S,) and the points nearest to each (S, K), whatever the points' numbering."""
    order = np.lexsort(points.T)
    ordered = points[order]
    centres, distances = [0], np.full(len(points), np.inf)
    while len(centres) < min(SUPERNODES, len(points)):
        distances = np.minimum(distances, np.square(ordered - ordered[centres[-1]]).sum(axis=1))
        centres.append(int(distances.argmax()))
    count = min(2 * len(points) // len(centres), len(points))  # a point reaches two centres on average
    return order[centres], order[KDTree(ordered).query(ordered[centres], count)[1]].reshape(len(centres), -1)


class Upt(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)

        def block() -> Block:
            return Block(Attention(width), width)

        self.embed = perceptron(scaling.inputs + 2 * len(FREQUENCIES) * scaling.dimension, width, width)
        self.from_point, self.from_centre = nn.Linear(width, width), nn.Linear(width, width, bias=False)
        self.encoder = nn.Sequential(nn.Linear(width, width), block(), nn.LayerNorm(width))
        self.latents = nn.Parameter(0.02 * torch.randn(LATENTS, width))
        self.pool = block()
        self.approximator = nn.Sequential(*[block() for _ in range(depth)], nn.LayerNorm(width))
        self.read = block()
        self.decoder = nn.Sequential(nn.LayerNorm(width), perceptron(width, width, scaling.outputs))

    def connect(self, points: Tensor, complex: Any) -> tuple[Tensor, Tensor, Sums]:
        angles = (points[:, :, None] * points.new_tensor(FREQUENCIES)).flatten(1)
        centres, members = (torch.tensor(a, device=points.device) for a in supernodes(points.cpu().numpy()))
        messages = torch.arange(members.numel(), device=points.device)
        gather = Sums(messages, members.flatten(), (len(messages), len(points)))
        return torch.cat([angles.sin(), angles.cos()], dim=1), centres, gather

    def network(self, case: Case) -> Tensor:
        positions, centres, gather = case.structure
        nodes = self.embed(torch.cat([case.features, positions], dim=1))
        members = gather(self.from_point(nodes)).unflatten(0, (len(centres), -1))
        pooled = nn.functional.gelu(members + self.from_centre(nodes[centres])[:, None]).mean(dim=1)
        latents = self.approximator(self.pool(self.latents, self.encoder(pooled)))
        return self.decoder(self.read(nodes, latents))
