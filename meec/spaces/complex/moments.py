"""The quadratic program for the areas, by its Schur complement.

Minimise sum (a - base * phi)^2 / phi subject to B a = c. Then a = phi (base + B^T lam), where
(B Phi B^T + ridge) lam = c - base * B phi. A row of B sums one feature of the edges at one point.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from meec.errors import SolveError
from meec.linalg.implicit import implicit
from meec.linalg.small import product
from meec.spaces.complex.graph import Graph
from meec.spaces.complex.schur_system import TOLERANCE, SchurSystem

LOOSE = 1e6  # a ridge that lifts its constraint


def shape_features(steps: Tensor) -> Tensor:
    """(E, P): dx, then the traceless part of dx dx^T in an orthonormal basis."""
    x = steps.unbind(dim=1)
    quadratic = [(x[0] ** 2 - x[1] ** 2) / 2**0.5, *(2**0.5 * a * b for a, b in combinations(x, 2))]
    if len(x) == 3:
        quadratic.append((x[0] ** 2 + x[1] ** 2 - 2 * x[2] ** 2) / 6**0.5)
    return torch.stack([*x, *quadratic], dim=1)


@dataclass(frozen=True, eq=False)
class Ridge:
    """diag(even) at each point, plus `loose` on its first moments."""

    even: Tensor  # (M, P)
    loose: Tensor  # (M, d, d)

    def __call__(self, multipliers: Tensor) -> Tensor:
        d = self.loose.shape[1]
        first = (self.loose * multipliers[:, None, :d]).sum(dim=2)
        return self.even * multipliers + torch.nn.functional.pad(first, (0, multipliers.shape[1] - d))


@dataclass(frozen=True, eq=False)
class Moments:
    graph: Graph
    features: Tensor  # (E, P) as seen from an edge's tail; the first d change sign at its head
    prior: Tensor  # (E,) phi
    imposed: np.ndarray  # (M, P) bool: the rows of B
    target: Tensor  # (M, P) c
    base: float
    ridge: Tensor | float  # (M, 2) on the first and the second moments, relative to the diagonal
    direct: bool  # factorise where memory allows, rather than iterate
    slack: Tensor | None = None  # (M, d, d) a further ridge on the first moments, by direction
    tolerance: float = TOLERANCE  # where it iterates
    truss: bool = False  # and whether it then makes only the first moments exact

    def areas(self, nonnegative: bool = False) -> Tensor:
        """Differentiable in the features, the prior and the target."""
        ridge = self._ridge()
        with torch.no_grad():
            multipliers, active, system = self._solve(ridge, nonnegative)
        areas = self.prior * active * self._factors(multipliers)
        if not areas.requires_grad:
            return areas
        multipliers = implicit(multipliers, self._residual(areas, multipliers, ridge), system.solve)
        return self.prior * active * self._factors(multipliers)

    def _signs(self) -> Tensor:
        return torch.where(torch.arange(self.features.shape[1]) < self.graph.dimension, -1.0, 1.0)

    def _factors(self, multipliers: Tensor) -> Tensor:
        own = multipliers * torch.from_numpy(self.imposed)
        seen = (self.graph.at(x, end) for end, x in enumerate((own, self._signs() * own)))
        tail, head = (product(self.features[:, None], x[:, :, None])[:, 0, 0] for x in seen)
        return self.base + tail + head

    def _residual(self, areas: Tensor, multipliers: Tensor, ridge: Ridge) -> Tensor:
        weighted = areas[:, None] * self.features
        moments = self.graph.summed(weighted, 0) + self._signs() * self.graph.summed(weighted, 1)
        return (moments - self.target + ridge(multipliers)) * torch.from_numpy(self.imposed)

    def _ridge(self) -> Ridge:
        """One value for a point's first moments and one for its second, so that it turns with the cloud."""
        squares = self.prior[:, None] * self.features**2
        diagonal, d = self.graph.gather(squares, squares), self.graph.dimension
        first, second = diagonal[:, :d].mean(dim=1), diagonal[:, d:].mean(dim=1)
        sizes = self.ridge * torch.stack([first, second], dim=1)
        loose = first.new_zeros(len(first), d, d) if self.slack is None else self.slack * first[:, None, None]
        return Ridge(sizes[:, (torch.arange(diagonal.shape[1]) >= d).long()], loose)

    def _solve(self, ridge: Ridge, nonnegative: bool) -> tuple[Tensor, Tensor, SchurSystem]:
        """With a >= 0, a = phi max(0, base + B^T lam), and this is Newton's method on the convex dual."""

        def dual(multipliers: Tensor) -> float:
            kept = self._factors(multipliers).clamp_min(0)
            linear = multipliers * (ridge(multipliers) / 2 - self.target)
            return float((self.prior * kept**2).sum() / 2 + linear.sum())

        multipliers, active = torch.zeros_like(self.target), torch.ones_like(self.prior, dtype=torch.bool)
        features, whole = self.features.detach().numpy(), True
        ridges = ridge.even.detach().numpy(), ridge.loose.detach().numpy()
        for turn in range(100):
            weights = self.prior * active
            system = SchurSystem(
                self.graph,
                features,
                weights.numpy(),
                self.imposed,
                ridges,
                self.direct,
                self.tolerance,
                self.truss,
            )
            residual = self._residual(weights * self._factors(multipliers), multipliers, ridge)
            step = -torch.from_numpy(system.solve(residual.numpy()))
            if nonnegative and turn:
                start = dual(multipliers)
                length = next((t for t in 0.5 ** np.arange(30) if dual(multipliers + t * step) <= start), 1.0)
                step, whole = step * length, length == 1
            multipliers = multipliers + step
            positive = self._factors(multipliers) > 0
            if not nonnegative or (whole and torch.equal(positive, active)):
                return multipliers, active, system
            active = positive
        raise SolveError("No non-negative areas meet the moments.")
