"""Models whose law is a function that gives the whole flux at a site. They run on either discretisation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from meec.arrays import Array, numbers
from meec.models.model import Model
from meec.models.pointwise import broadcast
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State


class LocalModel(Model):
    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> State:
        law = self.local_law(conditions.params, conditions.space.points.shape[1])
        return balance(conditions, law, field, tracked, self.uniform)

    def flux(
        self, gradient: Array, field: Array | None = None, params: Mapping[str, Any] | None = None
    ) -> Array:
        """sigma, shaped like `gradient`: (S, d), or (S, d, d) for a vector field, with du_i / dx_j at [i, j].

        `field` and each parameter have one value, or one for each gradient.
        """
        shape = tuple(np.shape(numbers("gradient", gradient)))
        rank, d = int(len(shape) > 2), shape[-1] if shape else 0
        if d not in (2, 3):
            raise ValueError(
                f"gradient must have shape (..., d{', d' * rank}), with d = 2 or 3, not {shape}."
            )
        given = {
            "gradient": (gradient, (d,) * (1 + rank)),
            "field": (0.0 if field is None else field, (d,) * rank),
        }
        _, flat = broadcast(
            given | {f"params[{name!r}]": (x, ()) for name, x in (params or {}).items()}, True
        )
        slopes = flat["gradient"].reshape(-1, d**rank, d)
        law = self.local_law({name: flat[f"params[{name!r}]"] for name in params or {}}, d)
        sigma = law(flat["field"].reshape(len(slopes), -1), slopes).flux(slopes).reshape(shape)
        return sigma if any(x.requires_grad for x in flat.values()) else sigma.detach().numpy()
