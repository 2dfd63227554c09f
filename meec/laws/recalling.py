"""A solid with memory as a local law: its stress at the end of a step, from the history at the start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws import recall, tape, update
from meec.laws.response import Flowing, Response, Stretched
from meec.laws.rotating import determinant, trace
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.laws.terms.elasticity import STABILISED

WAYS = {2: np.array([0, 1, 3, 4, 8]), 3: np.arange(9)}  # the entries of a gradient that a part can have
SYMMETRIC = 1e-4  # a tangent that is no more skew than that owes it to its differences


class Memory(NamedTuple):
    history: Tensor  # (S, H) at the start of a step
    lapse: float  # the time since then
    frozen: bool = False  # whether nothing may yield, as at the outset of a step that turns back
    closing: bool = False  # whether the step has been taken, and its history is wanted for the next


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

    def rest(self, sites: int) -> Tensor:
        return torch.zeros(sites, int(self.solid.arrays[0, tape.SIZE]) + recall.EXTRA, dtype=torch.float64)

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
        flux, history = _Update.apply(gradient, self.history, self)
        bulk, shear = self.whose.moduli
        # What the edges of a complex carry is as stiff as the secant. More would hold back a flow.
        stressed, strained = self.history[:, recall.STRESSED], self.history[:, recall.STRAINED]
        modulus = STABILISED[self.dimension] * ((stressed + 1e-9 * shear) / (2 * strained + 1e-9)).clamp_max(
            shear
        )
        stretched = self._stretched(gradient, history) if self.step.finite else None
        dilation = trace(gradient) if stretched is None else stretched.volume
        # A sheet cannot lock.
        flowing = None if self.step.sheet else Flowing(dilation, self._pressure, bulk / shear)
        return Response(
            modulus,
            flux - modulus[:, None, None] * gradient,
            stretched=stretched,
            flowing=flowing,
            history=history,
        )

    def _stretched(self, gradient: Tensor, history: Tensor) -> Stretched:
        deformation = torch.eye(3) + gradient
        volume = determinant(deformation)
        if self.step.sheet:
            area, volume = volume, 1 + history[:, recall.SWELLING]
            deformation = deformation * pad((volume / area)[:, None, None], (2, 0), value=1.0)
        return Stretched(deformation, volume, torch.zeros_like(volume), None, volume)

    def _pressure(self, dilation: Tensor) -> Tensor:
        if not self.whose.solid.rubber:
            return self.whose.moduli[0] * (dilation.log() / dilation if self.step.finite else dilation)
        law, rest = self.whose.law.keeping("energy"), dilation.new_zeros(1, 3, 3)
        (name,) = law.fields
        stretched = law.local(name, {}, {}, 3)(rest[:, 0], rest).stretched
        assert stretched is not None and stretched.pressure is not None
        return stretched.pressure(dilation)


class _Update(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, history: Tensor, law: Recalling) -> tuple[Tensor, Tensor]:
        ctx.set_materialize_grads(False)
        ctx.law, ctx.table = law, None
        ctx.inputs = [
            np.ascontiguousarray(x.detach().numpy().reshape(len(x), -1)) for x in (gradient, history)
        ]
        flux, ctx.new = recall.recalled(law.array, law.step, *ctx.inputs)
        return torch.from_numpy(flux).view(gradient.shape), torch.from_numpy(ctx.new)

    @staticmethod
    def backward(ctx: Any, of_flux: Tensor | None, of_history: Tensor | None) -> tuple[Tensor | None, ...]:
        law, ways = ctx.law, WAYS[ctx.law.dimension]
        pulls = np.zeros_like(ctx.inputs[0]) if of_flux is None else of_flux.detach().numpy().reshape(-1, 9)
        if ctx.needs_input_grad[1] or of_history is not None:
            more = np.zeros_like(ctx.new) if of_history is None else of_history.detach().numpy()
            found = recall.pulled(law.array, law.step, ways, np.hstack(ctx.inputs), np.hstack([pulls, more]))
            return torch.from_numpy(found[:, :9]).reshape(-1, 3, 3), torch.from_numpy(found[:, 9:]), None
        if ctx.table is None:
            table = recall.tangents(law.array, law.step, ways, *ctx.inputs, ctx.new)
            skew = table - table.mT
            ctx.table = (
                table - skew / 2 if np.vdot(skew, skew) < SYMMETRIC**2 * np.vdot(table, table) else table
            )
        found = np.zeros_like(pulls)
        found[:, ways] = np.einsum("si,sij->sj", pulls[:, ways], ctx.table)
        return torch.from_numpy(found).view(-1, 3, 3), None, None
