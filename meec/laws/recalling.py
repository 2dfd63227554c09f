"""A solid with memory as a local law: its stress at the end of a step, from the history at the start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws import recall, tape, update
from meec.laws.response import Flowing, Remembered, Response, Stretched
from meec.laws.rotating import trace
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.laws.terms.elasticity import STABILISED

WAYS = {2: np.array([0, 1, 3, 4, 8]), 3: np.arange(9)}  # the entries of a gradient that a part can have
SYMMETRIC = 1e-4  # a tangent that is no more skew than that owes it to its differences


class Memory(NamedTuple):
    history: Tensor  # (S, H) at the start of a step
    lapse: float = 0.0  # the time since then
    pace: float = 0.0  # how many times the last change of the loads this one is, if it goes on as that did
    slips: Tensor | None = None  # likewise of the edges of a complex, once they have any
    frozen: bool = False  # whether nothing may yield, as at the outset of a step that turns back
    closing: bool = False  # whether the step has been taken, and its history is wanted for the next

    def after(self, lapse: float, pace: float) -> Memory:
        return self._replace(lapse=lapse, pace=pace)

    def detached(self) -> Memory:
        return self._replace(
            history=self.history.detach(), slips=None if self.slips is None else self.slips.detach()
        )


@dataclass(frozen=True, eq=False)
class Remembering:
    """Of a law's lone solid."""

    law: TermLaw

    @cached_property
    def solid(self) -> Solid:
        return Solid.of(self.law)

    @cached_property
    def frozen(self) -> np.ndarray:
        flows = np.isin(np.arange(len(self.solid.terms)), self.solid.places(Acts.FLOW))
        return replace(self.solid, amounts=self.solid.amounts * np.where(flows, 1e9, 1.0)).arrays[0]

    @cached_property
    def moduli(self) -> tuple[float, float]:
        """The bulk and the shear modulus that last."""
        return float(self.solid.bulk[0]), float(self.solid.shear[0])

    @cached_property
    def pressure(self) -> Callable[[Tensor], Tensor]:
        """Of a rubber, by its volume."""
        law, rest = self.law.keeping("energy"), torch.zeros(1, 3, 3, dtype=torch.float64)
        (name,) = law.fields
        stretched = law.local(name, {}, {}, 3)(rest[:, 0], rest).stretched
        assert stretched is not None and stretched.pressure is not None
        return stretched.pressure

    def rest(self, sites: int) -> Memory:
        width = int(self.solid.arrays[0, tape.SIZE]) + recall.EXTRA
        return Memory(torch.zeros(sites, width, dtype=torch.float64))

    def strains(self, history: Tensor) -> dict[str, Tensor]:
        """The equivalent ones that it keeps, each (S,)."""
        kinds = {"plastic_strain": (Acts.FLOW, update.PLASTIC), "creep_strain": (Acts.CREEP, update.CREPT)}
        return {name: history[:, place] for name, (kind, place) in kinds.items() if self.solid.places(kind)}

    def local(self, memory: Memory, finite: bool, section: str | None) -> Recalling:
        """In plane stress it finds the strain across the plane itself."""
        sheet = section == "plane-stress"
        step = recall.Step(float(memory.lapse), self.solid.reference, finite, sheet, memory.closing)
        array = self.frozen if memory.frozen else self.solid.arrays[0]
        return Recalling(self, array, step, memory.history, 2 if section else 3)


@dataclass(frozen=True, eq=False)
class Recalling:
    whose: Remembering
    array: np.ndarray
    step: recall.Step
    history: Tensor
    dimension: int

    @torch.enable_grad()
    def __call__(self, value: Tensor, gradient: Tensor) -> Response:
        sites, (bulk, shear) = Sites(self, gradient), self.whose.moduli
        flux, history = _Update.apply(gradient, self.history, sites)
        modulus = torch.full_like(flux[:, 0, 0], STABILISED[self.dimension] * shear)
        if self.step.finite:
            deformation = torch.eye(3) + gradient
            slopes = torch.linalg.cross(deformation.roll(-1, 1), deformation.roll(-2, 1))
            dilation = (deformation[:, 0] * slopes[:, 0]).sum(dim=1)
            stretched = self._stretched(deformation, dilation, history)
        else:
            dilation, slopes, stretched = trace(gradient), torch.eye(3).expand_as(gradient), None
        flowing = None if self.step.sheet else Flowing(dilation, slopes, self._pressure, bulk / shear)
        return Response(
            modulus,
            torch.add(flux, gradient, alpha=-STABILISED[self.dimension] * shear),
            stretched=stretched,
            remembered=Remembered(history, sites.tangent, flowing),
        )

    def _stretched(self, deformation: Tensor, volume: Tensor, history: Tensor) -> Stretched:
        if self.step.sheet:
            area, volume = volume, 1 + history[:, recall.SWELLING]
            deformation = deformation * pad((volume / area)[:, None, None], (2, 0), value=1.0)
        return Stretched(deformation, volume, torch.zeros_like(volume), None, volume)

    def _pressure(self, dilation: Tensor) -> Tensor:
        if self.whose.solid.rubber:
            return self.whose.pressure(dilation)
        return self.whose.moduli[0] * (dilation.log() / dilation if self.step.finite else dilation)


class Sites:
    """One step at all of them, as the kernels have it."""

    def __init__(self, law: Recalling, gradient: Tensor) -> None:
        self.array, self.step, self.ways = law.array, law.step, WAYS[law.dimension]
        self.gradients, self.old = (
            np.ascontiguousarray(x.detach().numpy().reshape(len(x), -1)) for x in (gradient, law.history)
        )
        self.flux, self.new = np.empty_like(self.gradients), np.empty_like(self.old)
        self.spare = np.empty(2 * self.old.shape[1])
        recall.recalled(self.array, self.step, self.gradients, self.old, self.flux, self.new, self.spare)

    @cached_property
    def table(self) -> np.ndarray:
        table = np.empty((len(self.old), len(self.ways), len(self.ways)))
        arrays = self.gradients, self.old, self.flux, self.new, table, self.spare[: self.old.shape[1]]
        recall.tangents(self.array, self.step, self.ways, *arrays)
        recall.symmetrise(table, SYMMETRIC)
        return table

    def tangent(self, *pressure: Tensor) -> Tensor:
        if not pressure:
            return torch.from_numpy(self.table)
        more, rise = (np.ascontiguousarray(x.detach().numpy()) for x in pressure)
        return torch.from_numpy(
            recall.pressed(self.table, self.step.finite, self.ways, self.gradients, more, rise)
        )


class _Update(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, history: Tensor, sites: Sites) -> tuple[Tensor, Tensor]:
        ctx.set_materialize_grads(False)
        ctx.sites = sites
        return torch.from_numpy(sites.flux.reshape(gradient.shape)), torch.from_numpy(sites.new)

    @staticmethod
    def backward(ctx: Any, of_flux: Tensor | None, of_history: Tensor | None) -> tuple[Tensor | None, ...]:
        sites, ways = ctx.sites, ctx.sites.ways
        pulls = np.zeros_like(sites.flux) if of_flux is None else of_flux.detach().numpy().reshape(-1, 9)
        if ctx.needs_input_grad[1] or of_history is not None:
            more = np.zeros_like(sites.new) if of_history is None else of_history.detach().numpy()
            inputs = np.hstack([sites.gradients, sites.old])
            found = recall.pulled(sites.array, sites.step, ways, inputs, np.hstack([pulls, more]))
            return torch.from_numpy(found[:, :9]).reshape(-1, 3, 3), torch.from_numpy(found[:, 9:]), None
        found = np.zeros_like(pulls)
        found[:, ways] = np.einsum("si,sij->sj", pulls[:, ways], sites.table)
        return torch.from_numpy(found).view(-1, 3, 3), None, None
