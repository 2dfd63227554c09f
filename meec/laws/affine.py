"""A law that is linear in the gradient and the same everywhere, reduced to one table."""

from __future__ import annotations

import torch
from torch import Tensor

from meec.laws.derivatives import derivatives
from meec.laws.response import LocalLaw, Response


@torch.enable_grad()
def tabulated(law: LocalLaw, components: int, dimension: int) -> LocalLaw:
    """The same law, as one product with its derivative. That is found at a single site."""
    rest = torch.zeros(1, components, dimension, dtype=torch.float64, requires_grad=True)
    sample = law(torch.zeros(1, components, dtype=torch.float64), rest)
    modulus, flux = sample.modulus.detach(), sample.flux(rest)
    slopes = torch.from_numpy(derivatives([flux], [rest])[0])
    beside = slopes - modulus * torch.eye(len(slopes))
    across = None if sample.across is None else torch.from_numpy(derivatives([sample.across], [rest])[0, 0])

    def table(field: Tensor, gradient: Tensor) -> Response:
        flat = gradient.flatten(1)
        return Response(
            modulus.expand(len(flat)),
            None
            if sample.rest is None
            else torch.addmm(flux.detach().ravel(), flat, beside.T).reshape(gradient.shape),
            across=None
            if across is None or sample.across is None
            else flat @ across + sample.across.detach(),
            slopes=slopes,
        )

    return table
