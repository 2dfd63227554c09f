"""Laws that are linear in the gradient: reduced to one table, or made from one that is not."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meec import xp
from meec.laws.response import LocalLaw, Response
from meec.xp import Array, like, to_numpy


def unit_gradients(components: int, dimension: int) -> np.ndarray:
    """(1 + F d, F, d): none, and then each entry in turn."""
    return np.eye(1 + components * dimension)[:, 1:].reshape(-1, components, dimension)


def tabulated(law: LocalLaw, field: Array, dimension: int, split: bool) -> LocalLaw:
    """The same law for such a `field`, as one product with its derivative, which is read off at each unit gradient.

    Its flux comes whole, unless it is to be `split`.
    """
    components = field.shape[1]
    size = components * dimension
    units = like(field, unit_gradients(components, dimension))
    with xp.tracking():
        sample = law(xp.zeros(units, size + 1, components), xp.watch(units))
        modulus, flux = xp.detach(sample.modulus)[:1], xp.flatten(xp.detach(sample.flux(units)), 1)
    slopes = like(field, (to_numpy(flux[1:] - flux[0]).T).copy())
    turned, stressed = (slopes - split * modulus * xp.eye(field, size)).T, bool(flux[0].any())

    def affine(value: Array | None) -> Callable[[Array], Array | None]:
        if value is None:
            return lambda flat: None
        rest, row = (known := xp.detach(value))[0], known[1:] - known[0]
        return lambda flat: (flat @ row[:, None])[:, 0] + rest

    across, thickening = affine(sample.across), affine(sample.thickening)

    def table(field: Array, gradient: Array) -> Response:
        flat = xp.flatten(gradient, 1)
        found = None
        if sample.rest is not None or not split:
            found = (flat @ turned + flux[0] if stressed else flat @ turned).reshape(gradient.shape)
        return Response(
            xp.expand(modulus, len(flat)),
            found if split else None,
            whole=None if split else found,
            across=across(flat),
            slopes=slopes,
            thickening=thickening(flat),
        )

    return table


def linearised(law: LocalLaw, stressed: bool = False) -> LocalLaw:
    """The tangent at rest of a stored energy, which may be `stressed` there. It is symmetric, so one backward pass
    applies it."""

    @xp.tracking()
    def linear(field: Array, gradient: Array) -> Response:
        rest = xp.watch(xp.zeros_like(gradient))
        response = law(field, rest)
        stress = response.flux(rest)
        flux = xp.slope(stress * gradient, rest, again=True)
        flux = flux + stress if stressed else flux
        return Response(response.modulus, flux - response.modulus[:, None, None] * gradient)

    return linear
