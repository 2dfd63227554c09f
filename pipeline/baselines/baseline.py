"""What the baselines share: inputs, scales, and the prescribed values written over the output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from meec import Problem
from meec.errors import SolveError
from pipeline.baselines.features import Scaling, conditions


@dataclass(frozen=True, eq=False)
class Case:
    """One problem, ready for a network."""

    features: Tensor  # (N, inputs), standardised
    points: Tensor  # (N, d), standardised
    fixed: Tensor  # (N, F) bool
    values: Tensor  # (N, F)
    shape: tuple[int, ...]  # the solution's, at one time
    structure: Any  # what the network's `connect` returned
    timed: bool = False  # the solution then has a row for each time, and F counts the components of all


class Baseline(nn.Module):
    """A direct map from the inputs at all points to the field. A subclass defines `network`."""

    needs_complex = False

    def __init__(self, scaling: Scaling) -> None:
        super().__init__()
        self.scaling = scaling

    def network(self, case: Case) -> Tensor:
        """The standardised field, (N, F)."""
        raise NotImplementedError

    def connect(self, points: Tensor, complex: Any) -> Any:
        """Whatever depends on the cloud alone, such as a graph; computed once for each problem."""
        return None

    def calibrate(self, problems: Sequence[Problem], complexes: Sequence[Any] | None) -> None:
        """Take any further scales from the training data."""

    def prepare(self, problem: Problem, complex: Any = None) -> Case:
        """The problem as tensors on the network's device."""
        features = self.scaling.encode(problem)
        points = features[:, : self.scaling.dimension].contiguous()
        fixed, values = conditions(problem)
        return Case(
            features,
            points,
            torch.tensor(fixed, device=features.device),
            features.new_tensor(values),
            tuple(problem.first.values.shape),
            self.connect(points, complex),
            problem.times is not None,
        )

    def forward(self, case: Case) -> Tensor:
        output = self.network(case)
        output = output[:, None] if output.ndim == 1 else output
        if output.shape[-1:] != case.values.shape[-1:]:
            raise ValueError(
                f"{type(self).__name__}.network must give the shape {tuple(case.values.shape)}, a row for each "
                f"point and scaling.outputs columns, not {tuple(output.shape)}."
            )
        field = torch.where(case.fixed, case.values, self.scaling.decode(output))
        if case.timed:
            return field.view(len(field), -1, *case.shape[1:]).transpose(0, 1)
        return field.view(case.shape)

    @torch.no_grad()
    def predict(self, problem: Problem, complex: Any = None) -> np.ndarray:
        """Without dropout, and without a trace in running statistics, even between the steps of a training."""
        modes = {module: module.training for module in self.modules()}
        try:
            field = self.eval()(self.prepare(problem, complex)).double().cpu().numpy()
        finally:
            for module, mode in modes.items():
                module.training = mode
        if not np.isfinite(field).all():
            raise SolveError("The network's output is not finite. Train it with a lower learning rate.")
        return field
