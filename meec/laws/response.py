"""What a law gives at a site, whatever it is solved on. Each part is a term of -div(sigma) = f + r."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meec.linalg.small import product
from meec.xp import Array


class Stretched(NamedTuple):
    """What a law at finite strain tells beside its flux, which is then the first Piola-Kirchhoff stress."""

    deformation: Array  # (S, 3, 3) F
    volume: Array  # (S,) J
    bulk: Array  # (S,) the bulk modulus at rest, in shear moduli
    # Of the dilation: the flux holds this times its slope by grad u.
    pressure: Callable[[Array], Array] | None
    dilation: Array  # (S,) the law's own measure of volume, such as J
    unturned: tuple[Array, Array] | None = None  # the stress and the strain of a small-strain law within


class Flowing(NamedTuple):
    """What a solid with memory tells of its volume, which its flow keeps."""

    dilation: Array  # (S,)
    slopes: Array  # (S, 3, 3) of that by the gradient
    pressure: Callable[[Array], Array]  # as that of `Stretched`
    bulk: float  # its elastic bulk modulus, in shear moduli


class Remembered(NamedTuple):
    """What a solid with memory tells beside its flux."""

    history: Array  # (S, H) what it would remember, if this were the end of a step
    # The (S, W, W) slopes of its flux by the gradient in the plane and then across it; in 3D, by all nine entries. It
    # may be given (S,) a further mean stress, and the rise of that by the dilation.
    tangent: Callable[..., np.ndarray]
    flowing: Flowing | None  # a sheet has none, since it cannot lock
    slips: Array | None = None  # what the edges of a complex would remember


class Response(NamedTuple):
    """sigma = modulus grad u + rest. Any split gives the same law; the complex takes the first part along edges."""

    modulus: Array  # (S,) positive
    rest: Array | None = None  # (S, F, d)
    reaction: Array | None = None  # (S, F) r, per volume
    across: Array | None = None  # (S,) the stress across the plane of a 2D part
    stretched: Stretched | None = None
    # (F d, F d) sigma by the gradient, if that is all that it reads, and linearly.
    slopes: Array | None = None
    thickening: Array | None = None  # (S,) the strain across a sheet in plane stress
    remembered: Remembered | None = None
    whole: Array | None = None  # sigma itself. It may stand in place of the rest, where nothing needs that.

    def flux(self, gradient: Array) -> Array:
        if self.whole is not None:
            return self.whole
        modulus = self.modulus[:, None, None]
        return modulus * gradient if self.rest is None else self.rest + modulus * gradient

    def true(self, gradient: Array) -> tuple[Array, Array | None]:
        """The flux and the stress across the plane, per deformed area: at finite strain, Cauchy's."""
        flux, d = self.flux(gradient), gradient.shape[2]
        if self.stretched is None:
            return flux, self.across
        scaled = self.stretched.deformation / self.stretched.volume[:, None, None]
        across = None if self.across is None else self.across * scaled[:, 2, 2]
        return product(flux, scaled[:, :d, :d].mT), across


# (field (S, F), gradient (S, F, d)) -> the response. Sites are independent of each other.
LocalLaw = Callable[[Array, Array], Response]
