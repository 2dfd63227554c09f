"""Laws that are linear in the gradient: reduced to one table, or made from one that is not."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from meec.laws.response import LocalLaw, Response


def tabulated(law: LocalLaw, components: int, dimension: int) -> LocalLaw:
    """The same law, as one product with its derivative. That is read off at rest and at each unit gradient."""
    size = components * dimension
    units = torch.eye(size + 1, dtype=torch.float64)[:, 1:].reshape(-1, components, dimension)
    with torch.enable_grad():
        sample = law(units.new_zeros(size + 1, components), units.requires_grad_())
    modulus, flux = sample.modulus.detach()[:1], sample.flux(units).detach().flatten(1)
    slopes = (flux[1:] - flux[0]).T.contiguous()
    beside = slopes - modulus * torch.eye(size)

    def affine(value: Tensor | None) -> Callable[[Tensor], Tensor | None]:
        if value is None:
            return lambda flat: None
        rest, row = value.detach()[0], (value[1:] - value[0]).detach()
        return lambda flat: flat @ row + rest

    across, thickening = affine(sample.across), affine(sample.thickening)

    def table(field: Tensor, gradient: Tensor) -> Response:
        flat = gradient.flatten(1)
        return Response(
            modulus.expand(len(flat)),
            None if sample.rest is None else torch.addmm(flux[0], flat, beside.T).reshape(gradient.shape),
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
