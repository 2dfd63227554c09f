"""A perceptron applied to each point alone."""

from __future__ import annotations

from torch import Tensor

from pipeline.baselines.baseline import Baseline, Case
from pipeline.baselines.features import Scaling
from pipeline.baselines.layers import perceptron


class Pointwise(Baseline):
    def __init__(self, scaling: Scaling, width: int, depth: int) -> None:
        super().__init__(scaling)
        self.layers = perceptron(scaling.inputs, *[width] * depth, scaling.outputs)

    def network(self, case: Case) -> Tensor:
        return self.layers(case.features)
