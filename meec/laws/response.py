"""What a law gives at a site, whatever it is solved on. Each part is a term of -div(sigma) = f + r."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor


class Response(NamedTuple):
    """sigma = modulus grad u + rest. Any split gives the same law; the complex takes the first part along edges."""

    modulus: Tensor  # (S,) positive
    rest: Tensor | None = None  # (S, F, d)
    reaction: Tensor | None = None  # (S, F) r, per volume
    across: Tensor | None = None  # (S,) the stress across the plane of a 2D part

    def flux(self, gradient: Tensor) -> Tensor:
        flux = self.modulus[:, None, None] * gradient
        return flux if self.rest is None else flux + self.rest


# (field (S, F), gradient (S, F, d)) -> the response. Sites are independent of each other.
LocalLaw = Callable[[Tensor, Tensor], Response]
