"""The balance on cells: the law at the quadrature points, tested with each shape function.

Beside the bricks' filter, two things depart from plain finite elements, and only where those fail.

A nearly incompressible solid would lock, since its cells cannot all keep their volume at every site. Past a
bulk modulus of STIFFEST shear moduli, the law sees more of the cell's mean dilation and less of the site's own.
At finite strain that is exact in the energy: a share of its volumetric part is taken at the cell's mean J.
A solid that flows keeps its volume too, however compressible it is before. Its pressure is linear in each cell.

A field that is carried faster than it diffuses across a cell would oscillate. There it gets the diffusion along
the stream that is missing, whose effect counts in the estimated error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from meec import xp
from meec.laws.derivatives import derivatives, drift
from meec.laws.response import Flowing, LocalLaw, Remembered
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import norm
from meec.spaces.cells.assembly import assemble
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.tangent import Tangent, dilation
from meec.spaces.space import Conditions, State
from meec.xp import Array, like, to_numpy

STIFFEST = 50.0  # a Poisson's ratio of 0.49. Less gives way more to a pressure that varies inside a cell.


class CellState(State):
    """With `tracked`, the balance is differentiable in all its inputs; without, it can give a Jacobian."""

    def __init__(
        self,
        space: Interpolation,
        conditions: Conditions,
        law: LocalLaw,
        field: Array,
        tracked: bool,
        smears: bool,
    ) -> None:
        self.space, self.smears = space, smears
        self._table: np.ndarray | None = None  # the `_slopes` by the inputs, if they came with others
        with xp.tracking(tracked):
            values, gradients = space.values(field), space.filtered(space.gradients(field))
            self._respond(law, values, gradients)
            self.relief: Array | None = None
            self.easing: tuple[Array, Array, np.ndarray] | None = None
            remembered, stretched = self.response.remembered, self.response.stretched
            flowing = remembered and remembered.flowing
            self.linear = flowing is not None and flowing.bulk <= STIFFEST  # whether the eased pressure is
            if flowing is not None:
                self._ease(flowing.dilation, flowing.pressure, self._share(flowing), tracked, flowing.slopes)
            elif stretched is not None:
                shares = xp.detach(1 - STIFFEST / space.means(stretched.bulk).clip(STIFFEST, None))
                if stretched.pressure is not None and shares.any():
                    self._ease(stretched.dilation, stretched.pressure, shares, tracked)
            elif field.shape[1] > 1 and remembered is None:
                self.relief = self._relief()
            if self.relief is not None:
                own, d = dilation(space, values, gradients), gradients.shape[2]
                spared = self.relief * (own - space.means(own)) / d
                self._respond(law, values, gradients - spared[:, None, None] * xp.eye(field, d))
            elif self.response.slopes is not None:
                self.table = to_numpy(self.response.slopes)
            internal, squares = xp.zeros_like(field), 0.0
            for basis, local in space.tested(self.sink, self.sigma):
                internal = basis.add(internal, local)
                squares += norm(local) ** 2
            super().__init__(conditions, field, internal, squares**0.5)

    @xp.tracking()
    def _respond(self, law: LocalLaw, values: Array, gradients: Array) -> None:
        self.inputs = values, gradients = xp.watch(values), xp.watch(gradients)
        self.response = response = law(*self.inputs)
        self.sigma = response.flux(gradients)
        self.sink = None if response.reaction is None else -response.reaction
        self.smearing: Array | None = None  # the flux that the law does not have
        if self.smears and (stream := drift(response, values)) is not None:
            speed = (stream**2).sum(axis=1) + 1e-200
            missing = (speed / (self.space.crossings(stream) + 1e-100) - response.modulus).clip(0, None)
            along = (gradients[:, 0] * stream).sum(axis=1)
            if to_numpy(missing).any():
                self.smearing = ((missing * along / speed)[:, None] * stream)[:, None]
                self.sigma = self.sigma + self.smearing

    def _share(self, flowing: Flowing) -> float:
        return 1.0 if self.linear else 1 - STIFFEST / flowing.bulk

    @xp.tracking()
    def _ease(
        self,
        volume: Array,
        pressure: Callable[[Array], Array],
        share: Array | float,
        tracked: bool,
        whole: Array | None = None,
    ) -> None:
        """The law may have told the (S, 3, 3) slopes of its volume by the `whole` gradient."""
        mean = xp.watch(self.space.means(volume if tracked else xp.detach(volume), self.linear))
        change, d = share * (pressure(mean) - pressure(volume)), self.sigma.shape[2]
        if whole is None:
            hoop, slopes = xp.grad(volume, self.inputs, again=True)
        else:
            ring = self.space.depth is None
            hoop = xp.pad((whole[:, 2, 2] / self.space.radii)[:, None], (0, 1)) if ring else None
            slopes = whole[:, :d, :d]
        hoop = xp.zeros_like(self.inputs[0]) if hoop is None else hoop
        self.sigma = self.sigma + change[:, None, None] * slopes
        self.sink = None if self.sink is None else self.sink + change[:, None] * hoop
        self.easing = change, mean, np.concatenate([to_numpy(hoop)[:, :, None], to_numpy(slopes)], axis=2)

    def _relief(self) -> Array | None:
        """(S,) the share of a site's own dilation that gives way to its cell's mean."""
        d = self.sigma.shape[2]
        if (table := self.response.slopes) is not None:
            bulk, shear = table[:: d + 1, :: d + 1].mean(), table[1, 1]
            stiff = 0 < STIFFEST * shear < bulk
            return xp.expand(1 - STIFFEST * shear / bulk, len(self.sigma)) if stiff else None
        with xp.tracking():
            probes = xp.stack([self.sigma.diagonal(0, 1, 2).sum(axis=1) / d, self.sigma[:, 0, 1]], axis=1)
        slopes = like(probes, derivatives([probes], self.inputs[1:]))
        bulk, shear = (self.space.means(x) for x in (slopes[:, 0, :: d + 1].mean(axis=1), slopes[:, 1, 1]))
        relief = xp.detach(
            xp.where((shear > 0) & (bulk > STIFFEST * shear), 1 - STIFFEST * shear / bulk, 0.0)
        )
        return relief if relief.any() else None

    def _slopes(self, inputs: Sequence[Array]) -> np.ndarray:
        """(S, outputs, Q) of the sink, if there is one, and the flux. Without a rest, one pass serves all the flux."""
        if self.response.rest is not None or self.response.whole is not None:
            return derivatives([self.sink, self.sigma], inputs)
        modulus, gradient = self.response.modulus, to_numpy(xp.flatten(xp.detach(self.inputs[1]), 1))
        slopes, width = derivatives([self.sink, modulus], inputs), gradient.shape[1]
        flux = np.einsum("sk,sq->skq", gradient, slopes[:, -1])
        for k in range(width if inputs[-1] is self.inputs[1] else 0):
            flux[:, k, k - width] += to_numpy(modulus)
        return flux if self.sink is None else np.concatenate([slopes[:, :-1], flux], axis=1)

    def _whole(self, slopes: np.ndarray) -> np.ndarray:
        """With rows for the sink, even if there is none."""
        if self.sink is not None:
            return slopes
        return np.concatenate([np.zeros_like(slopes[:, : self.sigma.shape[1]]), slopes], axis=1)

    @cached_property
    def tangent(self) -> Tangent:
        count, f, d = self.sigma.shape
        if self.table is not None:
            return Tangent(
                self.space,
                xp.expand(self.table.reshape(1, f, d, f, d), count, -1, -1, -1, -1),
            )
        table = self._derived() if self.response.remembered is None else self._told(self.response.remembered)
        if self.easing is not None:
            change, mean, slopes = self.easing
            slopes = slopes[:, :, -table.shape[2] :]
            return Tangent(
                self.space,
                table,
                (derivatives([change], [mean]) * slopes, slopes),
                self.linear,
            )
        return (
            Tangent(self.space, table)
            if self.relief is None
            else Tangent.relieved(self.space, table, to_numpy(self.relief))
        )

    def _derived(self) -> np.ndarray:
        """The tangent's `local` part, by differentiating the law."""
        count, f, d = self.sigma.shape
        found, self._table = self._slopes(self.inputs) if self._table is None else self._table, None
        if self.sink is None and not found[:, :, :f].any():
            return found[:, :, f:].reshape(count, f, d, f, d)
        jets = np.hstack([np.arange(f)[:, None], f + np.arange(f * d).reshape(f, d)]).ravel()
        found = self._whole(found)
        found = found if f == 1 else found.take(jets, axis=1).take(jets, axis=2)
        return found.reshape(count, f, 1 + d, f, 1 + d)

    def _told(self, remembered: Remembered) -> np.ndarray:
        """Likewise from a law that has its own, which takes a third of the time."""
        (count, _, d), flowing = self.sigma.shape, remembered.flowing
        if flowing is None or self.easing is None:
            table = remembered.tangent()
        else:
            with xp.tracking():
                volume = xp.watch(xp.detach(flowing.dilation))
                rise = xp.slope(flowing.pressure(volume), volume)
            table = remembered.tangent(self.easing[0], -self._share(flowing) * rise)
        if self.space.depth is not None:
            return table[:, : d * d, : d * d].reshape(count, d, d, d, d)
        jets, scales = [4, 0, 1, 4, 2, 3], np.ones((count, 6))
        scales[:, 0], scales[:, 3] = 1 / to_numpy(self.space.radii), 0.0  # the hoop's strain is u / r
        return (table[:, jets][:, :, jets] * scales[:, :, None] * scales[:, None]).reshape(count, 2, 3, 2, 3)

    def stiffness(self) -> BlockMatrix:
        return self.tangent.matrix()

    @xp.tracking(False)
    def sensitivity(self, weights: Sequence[Array], alone: bool = False) -> np.ndarray:
        count, f, d = self.sigma.shape
        if alone:
            table = self._slopes(weights)
        else:
            table, self._table = np.split(self._slopes([*weights, *self.inputs]), [-f - f * d], axis=2)
        flux = table[:, -f * d :].reshape(count, f, d, -1).mT.reshape(count, -1, d)
        sink = None if self.sink is None else table[:, :f].reshape(count, -1)
        return to_numpy(self.space.integral(sink, flux)).reshape(len(self.field), f, -1)

    @xp.tracking(False)
    def coupling(self, value: Array, gradient: Array) -> list[tuple[Pattern, np.ndarray]]:
        space, (_, f, d), others = self.space, self.sigma.shape, value.shape[1]
        table = self._whole(self._slopes([value, gradient]))

        def entries(own: int, other: int) -> np.ndarray:
            rows, columns = ([k, *range(n + k * d, n + k * d + d)] for k, n in ((own, f), (other, others)))
            local = table[:, rows][:, :, columns]
            if not xp.flatten(local, 1)[:, 1:].any():
                return space.mass(local[:, 0, 0])
            return assemble(space.pattern, space.bases, space.split(local[:, None, :, None])).blocks[:, 0, 0]

        return [(space.pattern, np.stack([entries(k, g) for k in range(f)], axis=1)) for g in range(others)]

    def diffusivity(self) -> np.ndarray:
        return to_numpy(self.response.modulus)

    def flux(self) -> Array:
        return self.response.flux(self.inputs[1])

    def reported(self) -> tuple[Array, Array | None]:
        flux, across = self.response.true(self.inputs[1])
        if self.easing is None:
            return flux, across
        mean = self.easing[0] * (self.conditions.finite or 1.0)
        return flux + mean[:, None, None] * xp.eye(
            flux, flux.shape[2]
        ), None if across is None else across + mean
