"""What a solve returns, at the user's points and in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.scales import Scales
from meec.problem.problem import Problem
from meec.spaces.space import State


@dataclass(frozen=True, eq=False)
class Solution:
    """A converged solve. Its tensors are differentiable in every input that requires a gradient."""

    values: Tensor  # (N,) or (N, d)
    flux: Tensor  # (N, d) or (N, d, d) sigma, or Cauchy's stress; up to a factor unless `scale_known`
    reactions: Tensor  # like values: what each fixed point feeds in; with the loads they sum to zero
    iterations: int
    residual: float  # relative to the terms of the balance
    outside: np.ndarray  # (N,) bool: where an input of the law is out of its trained range
    warnings: tuple[str, ...]
    method: str = ""  # "cells", or the complex's name
    across: Tensor | None = None  # (N,) the stress across the plane of a 2D part whose geometry is stated
    cell_flux: Tensor | None = (
        None  # on cells, each one's mean `flux`, which is not averaged across interfaces
    )
    cell_across: Tensor | None = None  # and its mean `across`
    error: float = 0.0  # the discretisation's estimated relative L2 error
    error_map: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (N,) its size, in the field's unit
    problem: Any = field(default=None, repr=False)
    band: np.ndarray | None = None  # like values: half the 95% interval that the noise in the fit leaves
    strain: str | None = None  # of a vector field: "finite" if solved with large rotations, else "small"

    @property
    def von_mises(self) -> Tensor | None:
        """(N,) of a vector field. Where the stress across a 2D part is not known, it counts as zero."""
        return von_mises(self.flux, self.across) if self.flux.ndim == 3 else None

    @property
    def cell_von_mises(self) -> Tensor | None:
        known = self.cell_flux is not None and self.flux.ndim == 3
        return von_mises(self.cell_flux, self.cell_across) if known and self.cell_flux is not None else None


def von_mises(stress: Tensor, across: Tensor | None) -> Tensor:
    stress = pad((stress + stress.mT) / 2, (0, 3 - stress.shape[2]) * 2)
    if across is not None:
        stress = stress + pad(across[:, None, None], (2, 0, 2, 0))
    deviator = stress - stress.diagonal(dim1=1, dim2=2).mean(dim=1)[:, None, None] * torch.eye(3)
    return 1.5**0.5 * deviator.flatten(1).norm(dim=1)


def results(problem: Problem, state: State, scales: Scales) -> dict[str, Tensor]:
    """The tensors of a Solution."""
    space, shape = state.conditions.space, tuple(problem.values.shape)
    values = (scales.offset + scales.amplitude * state.field)[space.originals].reshape(shape)
    if not space.copies.any():  # exactly as given, not scaled there and back
        values = torch.where(
            torch.from_numpy(problem.held).reshape(shape), torch.as_tensor(problem.values), values
        )
    reactions = scales.load * state.balance * torch.from_numpy(state.conditions.held)
    found = {"values": values, "reactions": space.reactions(problem, reactions).reshape(shape)}
    flux, across = state.reported()
    for name, sited in (("flux", flux.squeeze(1)), ("across", across)):
        if sited is not None:
            found[name] = space.at_points(scales.load * sited)
            if (means := space.at_cells(problem, scales.load * sited)) is not None:
                found[f"cell_{name}"] = means
    return found
