"""Models that learn nothing: a law that is written down."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import numbers, to_numpy
from meec.laws.law import Law
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.models.local import LocalModel
from meec.models.single import Single
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.spaces.accuracy import Unusable
from meec.spaces.complex.build import checked_method
from meec.spaces.space import Conditions, Space

Function = Callable[[Tensor, Tensor, Mapping[str, Tensor]], tuple[Tensor | float, Tensor | None]]


class Formula(LocalModel):
    """A known law: the floor under any learned one.

    `law(u, grad_u, params)` returns (k, tau), for sigma = k grad u + tau. k is positive, a number or (N,);
    tau is None, or shaped like grad_u: (N, d) for a scalar field, (N, d, d) for a vector field. On a 2D
    part that states its geometry, d is 3.

    With a `capacity`, the c of c du/dt - div(sigma) = source, it can be marched in time.
    """

    name = "formula"

    def __init__(
        self, law: Function, method: str = "adaptive", *, capacity: float | Tensor | None = None
    ) -> None:
        super().__init__(None, Scales(), checked_method(method))
        self.law, self.capacity = law, capacity
        if capacity is not None:
            given = to_numpy(numbers("capacity", capacity))
            if given.shape or not 0 < given < np.inf:
                raise ValueError(
                    f"capacity must be one positive number, not {capacity!r}. Leave it out if steady."
                )
            self.capacity = capacity if isinstance(capacity, Tensor) else float(given)

    def law_on(self, problem: Problem) -> Law:
        law = super().law_on(problem)
        assert isinstance(law, Single)
        return replace(law, capacity=self.capacity)

    def tracks(self, problem: Problem) -> bool:
        return problem.requires_grad or getattr(self.capacity, "requires_grad", False)

    def local_law(self, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        def local(u: Tensor, gradient: Tensor) -> Response:
            modulus, rest = self.law(u.squeeze(1), gradient.squeeze(1), params)
            return Response(
                modulus + u.new_zeros(len(u)), None if rest is None else rest.reshape(gradient.shape)
            )

        return local

    @torch.no_grad()
    def is_solid(self, conditions: Conditions) -> bool:
        """A formula does not say, so it is tried on a small gradient and on its transpose."""
        count, d = len(conditions.space.radii), 3 if conditions.section else conditions.held.shape[1]
        law, field = self.local_law(conditions.params, d), torch.zeros(count, d, dtype=torch.float64)
        gradient = 1e-3 * torch.arange(d * d).double().reshape(d, d).repeat(count, 1, 1)
        with torch.enable_grad():
            one, other = (law(field, x.requires_grad_()).flux(x) for x in (gradient, gradient.mT.clone()))
        return bool((one - other).norm() + (one - one.mT).norm() < 1e-9 * one.norm())

    def why_linear(self, system: System) -> str:
        return "a Formula is solved as it is written"

    def twin(self, system: System, space: Space) -> System:
        twin = super().twin(system, space)
        try:
            twin.state(
                0.0 if twin.setting.times is None else twin.setting.times[0], torch.from_numpy(twin.initial())
            )
        except (
            IndexError,
            RuntimeError,
            ValueError,
        ) as error:  # it may hold arrays of the points' own length
            raise Unusable(f"the formula fails on other sites than the points ({error})") from error
        return twin


def _unit_diffusion(u: Tensor, gradient: Tensor, params: Mapping[str, Tensor]) -> tuple[float, None]:
    return 1.0, None


class Harmonic(Formula):
    """-lap u = source, for each component, whatever the parameters."""

    name = "harmonic"
    linear = uniform = True

    def __init__(self, method: str = "adaptive") -> None:
        super().__init__(_unit_diffusion, method)

    def start(self, conditions: Conditions) -> np.ndarray:
        return conditions.blank()

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {}
