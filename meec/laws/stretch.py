"""The invariants of a deformation at each site. None changes under a rotation of the deformed part."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import numpy as np

from meec import xp
from meec.laws.invariants import invariants
from meec.xp import Array, like, to_numpy

CLOSE = 1e-6  # of two eigenvalues, the ratio within which a divided difference is a derivative


def _total(terms: Iterable[Array]) -> Array:
    return reduce(add, terms)


class Stretch:
    """With C = F^T F. Each invariant is (S,), and is computed when first asked for."""

    def __init__(self, deformation: Array | None = None, flat: bool = False) -> None:
        """A `flat` deformation has no shear across the plane of x and y."""
        self.deformation: Any = deformation  # (S, 3, 3)
        self.flat = flat
        self.squares: dict[str, Array] = {}

    def fibre(self, name: str) -> Any:
        """(S, 3) of length one."""
        raise NotImplementedError

    @cached_property
    def F(self) -> dict[tuple[int, int], Array]:
        """Entry by entry, which makes its derivatives several times cheaper."""
        entries = xp.unbind(xp.flatten(self.deformation, 1), axis=1)
        places = ((i, j) for i in range(3) for j in range(3) if not self.flat or (i < 2) == (j < 2))
        return {(i, j): entries[3 * i + j] for i, j in places}

    @cached_property
    def _invariants(self) -> Sequence[Array]:
        return invariants(self.deformation)

    @cached_property
    def I1(self) -> Any:
        return self._invariants[0]

    @cached_property
    def I2(self) -> Any:
        return self._invariants[1]

    @cached_property
    def J(self) -> Any:
        """NaN where the material is turned inside out, and so then is the stress."""
        volume = self._invariants[2]
        return volume if (volume > 0).all() else volume * xp.where(volume > 0, 1.0, np.nan)

    def image(self, vector: Sequence[Array]) -> list[Array]:
        return [_total(x * vector[j] for (i, j), x in self.F.items() if i == row) for row in range(3)]

    @cached_property
    def shrink(self) -> Any:
        return xp.exp(xp.log(self.J) * (-2 / 3))

    @cached_property
    def a(self) -> Array:
        """I1 of the distortion alone, less 3."""
        return self.shrink * self.I1 - 3

    @cached_property
    def b(self) -> Array:
        """I2 likewise."""
        return self.shrink * self.shrink * self.I2 - 3

    def I4(self, name: str) -> Array:
        """The square of a fibre's stretch."""
        if name not in self.squares:
            self.squares[name] = _total(x * x for x in self.image(xp.unbind(self.fibre(name), axis=1)))
        return self.squares[name]

    def f(self, name: str) -> Array:
        """I4 of the distortion alone, less 1."""
        return self.shrink * self.I4(name) - 1

    @cached_property
    def principal(self) -> dict[tuple[int, int], Array]:
        """C of the distortion in its own axes, which are held still."""
        deformation = xp.nan_to_num(xp.detach(self.deformation))
        if self.flat:
            x, y = deformation[:, :, 0], deformation[:, :, 1]
            angle = xp.arctan2(2 * (x * y).sum(axis=1), (x * x - y * y).sum(axis=1)) / 2
            cos, sin, zero = xp.cos(angle), xp.sin(angle), xp.zeros_like(angle)
            axes: Any = [(cos, sin, zero), (-sin, cos, zero), (zero, zero, zero + 1)]
        else:
            axes = like(deformation, to_numpy(xp.eigh(deformation.mT @ deformation)[1]).T.copy())
        images = [self.image(axis) for axis in axes]
        return {(i, j): self.shrink * _total(map(mul, images[i], images[j])) for i, j in self.F if i <= j}

    def powers(self, exponent: Array) -> Array:
        """The sum of the distortion's principal stretches to a power.

        The entries off the diagonal are zero. They add the second derivative, which stays finite where two
        stretches are equal, as that of the eigenvalues does not.
        """
        half, entries = exponent / 2, self.principal

        @xp.tracking(False)
        def bend(x: Array, y: Array) -> Array:
            close = abs(x - y) < CLOSE * x
            divided = (x ** (half - 1) - y ** (half - 1)) / xp.where(close, 1.0, x - y)
            return half * xp.where(close, (half - 1) * x ** (half - 2), divided)

        return _total(
            xp.exp(half * xp.log(x)) if i == j else bend(entries[i, i], entries[j, j]) * x * x
            for (i, j), x in entries.items()
        )
