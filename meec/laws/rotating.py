"""A solid's law of small strain, for a part that turns far: P = F S, with S the law at the Green strain."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from meec import xp
from meec.laws.invariants import invariants
from meec.laws.response import LocalLaw, Response, Stretched
from meec.linalg.compiled import compiled
from meec.linalg.small import product
from meec.xp import Array, plain


def trace(tensor: Array) -> Array:
    return tensor.diagonal(0, 1, 2).sum(axis=1)


def green(gradient: Array, unit: float) -> Array:
    """(F^T F - I) / 2 over `unit`, for F = I + `unit` gradient."""
    return xp.derived([_green(plain(gradient), float(unit))], [gradient], partial(_pulled, unit))[0]


def _pulled(unit: float, inputs: Sequence[Array], asked: Sequence[Array], _: Any) -> list[Array]:
    if asked[0] is None:
        return [None]
    even = (asked[0] + asked[0].mT) / 2
    return [even + unit * product(inputs[0], even)]


@compiled()
def _green(gradient: np.ndarray, unit: float) -> np.ndarray:
    found, d = np.empty_like(gradient), gradient.shape[1]
    for s in range(len(found)):
        for i in range(d):
            for j in range(i + 1):
                square = 0.0
                for k in range(d):
                    square += gradient[s, k, i] * gradient[s, k, j]
                found[s, i, j] = found[s, j, i] = (gradient[s, i, j] + gradient[s, j, i] + unit * square) / 2
    return found


def rotating(law: LocalLaw, unit: float, share: float = 1.0, split: bool = True) -> LocalLaw:
    """`unit` is the length that one of the field stands for. A stress at rest, as from heat, acts by that `share`.

    The flux comes whole, and if it is to be `split` with its rest too.
    """

    @xp.tracking()
    def turned(field: Array, gradient: Array) -> Response:
        strain, d = green(gradient, unit), gradient.shape[2]
        response = law(field, strain)
        stress = response.flux(strain)
        if share != 1:
            rest = xp.zeros_like(strain)
            stress = stress - (1 - share) * law(field, rest).flux(rest)
        deformation = xp.eye(gradient, 3) + unit * (xp.pad(gradient, (0, 1) * 2) if d < 3 else gradient)
        if response.thickening is not None:
            stretch = xp.sqrt(1 + 2 * unit * response.thickening)
            deformation = deformation + xp.pad(stretch[:, None, None] - 1, (2, 0, 2, 0))
        volume = invariants(deformation)[2]
        # The Green strain cannot tell a body from its mirror image.
        flux = product(deformation[:, :d, :d] if d < 3 else deformation, stress)
        if not (sound := volume > 0).all():
            flux = flux * xp.where(sound, 1.0, np.nan)[:, None, None]
        bulk, shear = _moduli(response, stress, strain)
        ratio = xp.expand(xp.detach(xp.where(shear > 0, bulk / shear, 0.0)), len(volume))
        return Response(
            response.modulus,
            flux - response.modulus[:, None, None] * gradient if split else None,
            response.reaction,
            response.across,
            Stretched(
                deformation,
                volume,
                ratio,
                lambda dilation: bulk * dilation / unit**2,
                unit * trace(strain),
                (stress, strain),
            ),
            whole=flux,
        )

    return turned


def _moduli(response: Response, stress: Array, strain: Array) -> tuple[Array, Array]:
    """The tangent's bulk and shear moduli, each a number or (S,)."""
    d = strain.shape[2]
    if (table := response.slopes) is not None:
        return table[:: d + 1, :: d + 1].mean(), table[1, 1]
    swelling, shearing = xp.slope(trace(stress), strain, again=True), xp.slope(stress[:, 0, 1], strain)
    return trace(swelling) / d**2, shearing[:, 0, 1]
