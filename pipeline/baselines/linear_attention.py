"""The linear transformer (Katharopoulos et al., 2020): similarity phi(q) . phi(k), with phi = elu + 1."""

from __future__ import annotations

from torch import Tensor, nn
from torch.nn.functional import elu

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import Block, head_size, merge_heads, perceptron, split_heads

HEADS = 4


class LinearAttention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        inner = HEADS * head_size(width, HEADS)
        self.query, self.key, self.value = (nn.Linear(width, inner) for _ in range(3))
        self.out = nn.Linear(inner, width)

    def forward(self, nodes: Tensor) -> Tensor:
        query, key = elu(self.query(nodes)) + 1, elu(self.key(nodes)) + 1
        query, key, value = (split_heads(part, HEADS) for part in (query, key, self.value(nodes)))
        total = query @ key.sum(dim=1)[:, :, None] + 1e-6
        return self.out(merge_heads(query @ (key.mT @ value) / total))


class LinearTransformer(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.layers = nn.Sequential(
            perceptron(scaling.inputs, width, width),
            *[Block(LinearAttention(width), width) for _ in range(depth)],
            nn.LayerNorm(width),
            nn.Linear(width, scaling.outputs),
        )

    def network(self, case: Case) -> Tensor:
        return self.layers(case.features)
