"""Laws that are linear in the gradient: reduced to one table, or made from one that is not."""

from __future__ import annotations

from collections.abc import Callable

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

    def affine(value: Tensor | None) -> Callable[[Tensor], Tensor | None]:
        if value is None:
            return lambda flat: None
        row = torch.from_numpy(derivatives([value], [rest])[0, 0])
        return lambda flat: flat @ row + value.detach()

    across, thickening = affine(sample.across), affine(sample.thickening)

    def table(field: Tensor, gradient: Tensor) -> Response:
        flat = gradient.flatten(1)
        return Response(
            modulus.expand(len(flat)),
            None
            if sample.rest is None
            else torch.addmm(flux.detach().ravel(), flat, beside.T).reshape(gradient.shape),
            across=across(flat),
            slopes=slopes,
            thickening=thickening(flat),
        )

    return table


def linearised(law: LocalLaw, stressed: bool = False) -> LocalLaw:
    """The tangent at rest of a stored energy, which may be `stressed` there. It is symmetric, so one backward pass
    applies it."""

    @torch.enable_grad()
    def linear(field: Tensor, gradient: Tensor) -> Response:
        rest = torch.zeros_like(gradient, requires_grad=True)
        response = law(field, rest)
        stress = response.flux(rest)
        (flux,) = torch.autograd.grad((stress * gradient).sum(), rest, create_graph=True)
        flux = flux + stress if stressed else flux
        return Response(response.modulus, flux - response.modulus[:, None, None] * gradient)

    return linear
