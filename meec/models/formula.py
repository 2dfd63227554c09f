"""Models that learn nothing: a law that is written down."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from meec.complex.build import checked_method
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.models.local import LocalModel
from meec.solve.conditions import Conditions

Law = Callable[[Tensor, Tensor, Mapping[str, Tensor]], tuple[Tensor | float, Tensor | None]]


class Formula(LocalModel):
    """A known law: the floor under any learned one.

    `law(u, grad_u, params)` returns (k, tau), for sigma = k grad u + tau. k is positive, a number or (N,);
    tau is None, or shaped like grad_u: (N, d) for a scalar field, (N, d, d) for a vector field. On a 2D
    part that states its geometry, d is 3.
    """

    name = "formula"

    def __init__(self, law: Law, method: str = "adaptive") -> None:
        super().__init__(None, Scales(), checked_method(method))
        self.law = law

    def local_law(self, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        def local(u: Tensor, gradient: Tensor) -> Response:
            modulus, rest = self.law(u.squeeze(1), gradient.squeeze(1), params)
            return Response(
                modulus + u.new_zeros(len(u)), None if rest is None else rest.reshape(gradient.shape)
            )

        return local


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
