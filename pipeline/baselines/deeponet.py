"""DeepONet (Lu et al., 2021): u(x) = sum_k branch_k * trunk_k(x) + bias.

Clouds differ in size and have no fixed sensors, so the branch max-pools over the points.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import perceptron


class DeepONet(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.sensors = perceptron(scaling.inputs, *[width] * depth)
        self.branch = perceptron(width, width, width * scaling.outputs)
        self.trunk = perceptron(scaling.dimension, *[width] * depth).append(nn.GELU())
        self.bias = nn.Parameter(torch.zeros(scaling.outputs))

    def network(self, case: Case) -> Tensor:
        coefficients = self.branch(self.sensors(case.features).max(dim=0).values)
        return self.trunk(case.points) @ coefficients.view(-1, len(self.bias)) + self.bias
