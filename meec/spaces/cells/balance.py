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
import torch
from torch import Tensor

from meec.laws.derivatives import derivatives, drift
from meec.laws.response import Flowing, LocalLaw, Remembered
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import norm
from meec.spaces.cells.assembly import assemble
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.tangent import Tangent, dilation
from meec.spaces.space import Conditions, State

STIFFEST = 50.0  # a Poisson's ratio of 0.49. Less gives way more to a pressure that varies inside a cell.


class CellState(State):
    """With `tracked`, the balance is differentiable in all its inputs; without, it can give a Jacobian."""

    def __init__(
        self,
        space: Interpolation,
        conditions: Conditions,
        law: LocalLaw,
        field: Tensor,
        tracked: bool,
        smears: bool,
    ) -> None:
        self.space, self.smears = space, smears
        self._table: np.ndarray | None = None  # the `_slopes` by the inputs, if they came with others
        with torch.set_grad_enabled(tracked):
            values, gradients = space.values(field), space.filtered(space.gradients(field))
            self._respond(law, values, gradients)
            self.relief: Tensor | None = None
            self.easing: tuple[Tensor, Tensor, Tensor] | None = None
            remembered, stretched = self.response.remembered, self.response.stretched
            flowing = remembered and remembered.flowing
            self.linear = flowing is not None and flowing.bulk <= STIFFEST  # whether the eased pressure is
            if flowing is not None:
                self._ease(flowing.dilation, flowing.pressure, self._share(flowing), tracked, flowing.slopes)
            elif stretched is not None:
                shares = (1 - STIFFEST / space.means(stretched.bulk).clamp_min(STIFFEST)).detach()
                if stretched.pressure is not None and shares.any():
                    self._ease(stretched.dilation, stretched.pressure, shares, tracked)
            elif field.shape[1] > 1 and remembered is None:
                self.relief = self._relief()
            if self.relief is not None:
                own, d = dilation(space, values, gradients), gradients.shape[2]
                spared = self.relief * (own - space.means(own)) / d
                self._respond(law, values, gradients - spared[:, None, None] * torch.eye(d))
            internal, squares = torch.zeros_like(field), 0.0
            for basis, local in space.tested(self.sink, self.sigma):
                internal = basis.add(internal, local)
                squares += norm(local) ** 2
            super().__init__(conditions, field, internal, squares**0.5)

    @torch.enable_grad()
    def _respond(self, law: LocalLaw, values: Tensor, gradients: Tensor) -> None:
        self.inputs = values.requires_grad_(), gradients.requires_grad_()
        self.response = response = law(*self.inputs)
        self.sigma = response.flux(gradients)
        self.sink = None if response.reaction is None else -response.reaction
        self.smearing: Tensor | None = None  # the flux that the law does not have
        if self.smears and (stream := drift(response, values)) is not None:
            speed = stream.square().sum(dim=1) + 1e-200
            missing = (speed / (self.space.crossings(stream) + 1e-100) - response.modulus).clamp_min(0)
            along = (gradients[:, 0] * stream).sum(dim=1)
            if missing.any():
                self.smearing = ((missing * along / speed)[:, None] * stream)[:, None]
                self.sigma = self.sigma + self.smearing

    def _share(self, flowing: Flowing) -> float:
        return 1.0 if self.linear else 1 - STIFFEST / flowing.bulk

    @torch.enable_grad()
    def _ease(
        self,
        volume: Tensor,
        pressure: Callable[[Tensor], Tensor],
        share: Tensor | float,
        tracked: bool,
        whole: Tensor | None = None,
    ) -> None:
        """The law may have told the (S, 3, 3) slopes of its volume by the `whole` gradient."""
        mean = self.space.means(volume if tracked else volume.detach(), self.linear).requires_grad_()
        change, d = share * (pressure(mean) - pressure(volume)), self.sigma.shape[2]
        if whole is None:
            hoop, slopes = torch.autograd.grad(
                volume.sum(), self.inputs, create_graph=True, materialize_grads=True
            )
        else:
            hoop, slopes = torch.zeros_like(self.inputs[0]), whole[:, :d, :d]
            if self.space.depth is None:
                hoop[:, 0] = whole[:, 2, 2] / self.space.radii
        self.sigma = self.sigma + change[:, None, None] * slopes
        self.sink = None if self.sink is None else self.sink + change[:, None] * hoop
        self.easing = change, mean, torch.cat([hoop[:, :, None], slopes], dim=2).detach()

    def _relief(self) -> Tensor | None:
        """(S,) the share of a site's own dilation that gives way to its cell's mean."""
        d = self.sigma.shape[2]
        if (table := self.response.slopes) is not None:
            bulk, shear = table[:: d + 1, :: d + 1].mean(), table[1, 1]
            stiff = 0 < STIFFEST * shear < bulk
            return (1 - STIFFEST * shear / bulk).expand(len(self.sigma)) if stiff else None
        with torch.enable_grad():
            probes = torch.stack(
                [self.sigma.diagonal(dim1=1, dim2=2).mean(dim=1), self.sigma[:, 0, 1]], dim=1
            )
        slopes = torch.from_numpy(derivatives([probes], self.inputs[1:]))
        bulk, shear = (self.space.means(x) for x in (slopes[:, 0, :: d + 1].mean(dim=1), slopes[:, 1, 1]))
        relief = torch.where(
            (shear > 0) & (bulk > STIFFEST * shear), 1 - STIFFEST * shear / bulk, 0.0
        ).detach()
        return relief if relief.any() else None

    def _slopes(self, inputs: Sequence[Tensor]) -> np.ndarray:
        """(S, outputs, Q) of the sink, if there is one, and the flux. Without a rest, one pass serves all the flux."""
        if self.response.rest is not None:
            return derivatives([self.sink, self.sigma], inputs)
        modulus, gradient = self.response.modulus, self.inputs[1].detach().flatten(1).numpy()
        slopes, width = derivatives([self.sink, modulus], inputs), gradient.shape[1]
        flux = np.einsum("sk,sq->skq", gradient, slopes[:, -1])
        for k in range(width if inputs[-1] is self.inputs[1] else 0):
            flux[:, k, k - width] += modulus.detach().numpy()
        return flux if self.sink is None else np.concatenate([slopes[:, :-1], flux], axis=1)

    def _whole(self, slopes: np.ndarray) -> np.ndarray:
        """With rows for the sink, even if there is none."""
        if self.sink is not None:
            return slopes
        return np.concatenate([np.zeros_like(slopes[:, : self.sigma.shape[1]]), slopes], axis=1)

    @cached_property
    def tangent(self) -> Tangent:
        count, f, d = self.sigma.shape
        if self.response.slopes is not None and self.relief is None:
            return Tangent(
                self.space, self.response.slopes.reshape(1, f, d, f, d).expand(count, -1, -1, -1, -1)
            )
        table = self._derived() if self.response.remembered is None else self._told(self.response.remembered)
        if self.easing is not None:
            change, mean, slopes = self.easing
            slopes = slopes[:, :, -table.shape[2] :]
            return Tangent(
                self.space,
                table,
                (torch.from_numpy(derivatives([change], [mean])) * slopes, slopes),
                self.linear,
            )
        return (
            Tangent(self.space, table)
            if self.relief is None
            else Tangent.relieved(self.space, table, self.relief)
        )

    def _derived(self) -> Tensor:
        """The tangent's `local` part, by differentiating the law."""
        count, f, d = self.sigma.shape
        found, self._table = self._slopes(self.inputs) if self._table is None else self._table, None
        if self.sink is None and not found[:, :, :f].any():
            return torch.from_numpy(found[:, :, f:].reshape(count, f, d, f, d))
        jets = np.hstack([np.arange(f)[:, None], f + np.arange(f * d).reshape(f, d)]).ravel()
        found = self._whole(found)
        found = found if f == 1 else found.take(jets, axis=1).take(jets, axis=2)
        return torch.from_numpy(found.reshape(count, f, 1 + d, f, 1 + d))

    def _told(self, remembered: Remembered) -> Tensor:
        """Likewise from a law that has its own, which takes a third of the time."""
        (count, _, d), flowing = self.sigma.shape, remembered.flowing
        if flowing is None or self.easing is None:
            table = remembered.tangent()
        else:
            with torch.enable_grad():
                volume = flowing.dilation.detach().requires_grad_()
                (rise,) = torch.autograd.grad(flowing.pressure(volume).sum(), volume)
            table = remembered.tangent(self.easing[0], -self._share(flowing) * rise)
        if self.space.depth is not None:
            return table[:, : d * d, : d * d].reshape(count, d, d, d, d)
        jets, scales = [4, 0, 1, 4, 2, 3], torch.ones(count, 6, dtype=torch.float64)
        scales[:, 0], scales[:, 3] = 1 / self.space.radii.detach(), 0.0  # the hoop's strain is u / r
        return (table[:, jets][:, :, jets] * scales[:, :, None] * scales[:, None]).view(count, 2, 3, 2, 3)

    def stiffness(self) -> BlockMatrix:
        return self.tangent.matrix()

    @torch.no_grad()
    def sensitivity(self, weights: Sequence[Tensor]) -> np.ndarray:
        count, f, d = self.sigma.shape
        # The same passes give the Jacobian, which is wanted next.
        table, self._table = np.split(self._slopes([*weights, *self.inputs]), [-f - f * d], axis=2)
        flux = torch.from_numpy(table[:, -f * d :].reshape(count, f, d, -1).mT.reshape(count, -1, d))
        sink = None if self.sink is None else torch.from_numpy(table[:, :f].reshape(count, -1))
        return self.space.integral(sink, flux).numpy().reshape(len(self.field), f, -1)

    @torch.no_grad()
    def coupling(self, value: Tensor, gradient: Tensor) -> list[tuple[Pattern, np.ndarray]]:
        space, (_, f, d), others = self.space, self.sigma.shape, value.shape[1]
        table = torch.from_numpy(self._whole(self._slopes([value, gradient])))

        def entries(own: int, other: int) -> np.ndarray:
            rows, columns = ([k, *range(n + k * d, n + k * d + d)] for k, n in ((own, f), (other, others)))
            local = table[:, rows][:, :, columns]
            if not local.flatten(1)[:, 1:].any():
                return space.mass(local[:, 0, 0])
            return assemble(space.pattern, space.bases, space.split(local[:, None, :, None])).blocks[:, 0, 0]

        return [(space.pattern, np.stack([entries(k, g) for k in range(f)], axis=1)) for g in range(others)]

    def diffusivity(self) -> np.ndarray:
        return self.response.modulus.detach().numpy()

    def flux(self) -> Tensor:
        return self.response.flux(self.inputs[1])

    def reported(self) -> tuple[Tensor, Tensor | None]:
        flux, across = self.response.true(self.inputs[1])
        if self.easing is None:
            return flux, across
        mean = self.easing[0] * (self.conditions.finite or 1.0)
        return flux + mean[:, None, None] * torch.eye(
            flux.shape[2]
        ), None if across is None else across + mean
