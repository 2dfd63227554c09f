"""Models whose law gives the whole flux at a site. They run on either discretisation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from meec.arrays import Array, numbers
from meec.laws.response import LocalLaw
from meec.laws.section import in_plane, padded
from meec.laws.signature import Signature
from meec.models.model import Model
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State


class LocalModel(Model):
    finite: float | None = None  # at finite strain, the length that one of the law's field stands for

    @property
    def uniform(self) -> bool:
        """Whether the flux is linear in the gradient, and reads nothing else."""
        return False

    def local_law(self, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        """In the law's units but for lengths, with the parameters at the sites of a part of that `dimension`."""
        raise NotImplementedError

    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> State:
        law = self.local_law(conditions.params, conditions.space.points.shape[1])
        return balance(conditions, law, field, tracked, self.uniform)

    def flux(
        self, gradient: Array, field: Array | None = None, params: Mapping[str, Any] | None = None
    ) -> Array:
        """sigma, shaped like `gradient`: (..., d), or (..., d, d) for a vector field, with du_i / dx_j at [i, j].

        At finite strain it is the first Piola-Kirchhoff stress, and the gradient is F - I.

        `field` and each parameter have one value, or one for each gradient. A 2D gradient is in the fit's geometry.
        """
        slopes, scales = torch.as_tensor(numbers("gradient", gradient)), self.scales
        rank = self.signature.rank if self.signature else int(slopes.ndim > 2)
        d = slopes.shape[-1] if slopes.ndim > rank else 0
        if d not in (2, 3) or slopes.shape[-1 - rank] != d:
            raise ValueError(
                f"gradient must have shape (..., d{', d' * rank}), with d = 2 or 3, not {tuple(slopes.shape)}."
            )
        states = slopes.shape[: -1 - rank]

        def each(name: str, given: Any, rank: int) -> Tensor:
            try:
                return (
                    torch.as_tensor(numbers(name, given))
                    .expand((*states, *[d] * rank))
                    .reshape(-1, *[d] * rank)
                )
            except RuntimeError:
                raise ValueError(
                    f"{name} must have shape {(d,) * rank}, or one such for each gradient."
                ) from None

        ranks = self.signature.params if self.signature else {}
        values = {
            name: each(f"params[{name!r}]", x, ranks.get(name, 0)) for name, x in (params or {}).items()
        }
        flat = d == 2 and self.signature is not None and self.signature.dimension == 3
        flat = flat and (not rank or self.geometry in ("plane-stress", "plane-strain"))
        if self.signature is not None:
            self.signature.require(
                Signature(3 if flat else d, rank, {name: x.ndim - 1 for name, x in values.items()})
            )
        if field is None and self.reads_field():
            raise ValueError("The law depends on the field itself. Give field.")
        u = (
            each("field", scales.offset if field is None else field, rank) - scales.offset
        ) / scales.amplitude
        own = slopes.reshape(len(u), -1, d) / scales.amplitude
        law = self.local_law({name: padded(x) if flat else x for name, x in values.items()}, d)
        if flat:
            law = in_plane(
                law, self.geometry or "plane-strain", torch.zeros(len(u), dtype=torch.float64), self.finite
            )
        sigma = (scales.load * law(u.reshape(len(u), -1), own).flux(own)).reshape(slopes.shape)
        return (
            sigma if any(x.requires_grad for x in (slopes, u, *values.values())) else sigma.detach().numpy()
        )

    def reads_field(self) -> bool:
        return False
