"""PointNet's segmentation network (Qi et al., 2017), without the T-nets.

It has no batch norm, since a batch is one sample.
"""

from __future__ import annotations

from torch import Tensor, nn

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import perceptron


class PointNet(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.local = perceptron(scaling.inputs, width, width).append(nn.GELU())
        self.pooled = perceptron(width, width, 2 * width)
        # One linear layer on [local, global], in two halves, so that the global half is computed once.
        self.from_local, self.from_global = nn.Linear(width, width), nn.Linear(2 * width, width, bias=False)
        self.head = nn.Sequential(nn.GELU(), perceptron(*[width] * depth, scaling.outputs))

    def network(self, case: Case) -> Tensor:
        local = self.local(case.features)
        context = self.pooled(local).max(dim=0).values
        return self.head(self.from_local(local) + self.from_global(context))
