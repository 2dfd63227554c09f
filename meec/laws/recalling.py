"""A solid with memory as a local law: its stress at the end of a step, from the history at the start."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.laws import recall, tape, update
from meec.laws.response import Flowing, Remembered, Response, Stretched
from meec.laws.rotating import trace
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.laws.terms.elasticity import STABILISED
from meec.xp import Array, like, plain, to_numpy

WAYS = {2: np.array([0, 1, 3, 4, 8]), 3: np.arange(9)}  # the entries of a gradient that a part can have
SYMMETRIC = 1e-4  # a tangent that is no more skew than that owes it to its differences


class Memory(NamedTuple):
    history: Array  # (S, H) at the start of a step
    lapse: float = 0.0  # the time since then
    pace: float = 0.0  # how many times the last change of the loads this one is, if it goes on as that did
    slips: Array | None = None  # likewise of the edges of a complex, once they have any
    frozen: bool = False  # whether nothing may yield, as at the outset of a step that turns back
    closing: bool = False  # whether the step has been taken, and its history is wanted for the next

    def after(self, lapse: float, pace: float) -> Memory:
        return self._replace(lapse=lapse, pace=pace)

    def detached(self) -> Memory:
        return self._replace(
            history=xp.detach(self.history), slips=None if self.slips is None else xp.detach(self.slips)
        )


@dataclass(frozen=True, eq=False)
class Remembering:
    """Of a law's lone solid."""

    law: TermLaw
    _pressures: dict[bool, Callable[[Array], Array]] = field(default_factory=dict)  # for each kind of array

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

    def pressure(self, volume: Array) -> Array:
        """Of a rubber."""
        tensor = xp.is_tensor(volume)
        if tensor not in self._pressures:
            law, rest = self.law.keeping("energy"), xp.zeros(volume, 1, 3, 3)
            (name,) = law.fields
            stretched = law.local(name, {}, {}, 3)(rest[:, 0], rest).stretched
            assert stretched is not None and stretched.pressure is not None
            self._pressures[tensor] = stretched.pressure
        return self._pressures[tensor](volume)

    def rest(self, sited: Array) -> Memory:
        """For the sites of an (S,) array."""
        return Memory(xp.zeros(sited, len(sited), int(self.solid.arrays[0, tape.SIZE]) + recall.EXTRA))

    def strains(self, history: Array) -> dict[str, Array]:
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
    history: Array
    dimension: int

    @xp.tracking()
    def __call__(self, value: Array, gradient: Array) -> Response:
        sites, (bulk, shear) = Sites(self, gradient), self.whose.moduli
        flux, history = xp.derived(
            [sites.flux.reshape(gradient.shape), sites.new], [gradient, self.history], sites.pulled
        )
        modulus = xp.full_like(flux[:, 0, 0], STABILISED[self.dimension] * shear)
        if self.step.finite:
            deformation = xp.eye(gradient, 3) + gradient
            slopes = xp.cross(xp.roll(deformation, -1, 1), xp.roll(deformation, -2, 1))
            dilation = (deformation[:, 0] * slopes[:, 0]).sum(axis=1)
            stretched = self._stretched(deformation, dilation, history)
        else:
            dilation = trace(gradient)
            slopes = xp.expand(xp.eye(gradient, 3), *gradient.shape)
            stretched = None
        flowing = None if self.step.sheet else Flowing(dilation, slopes, self._pressure, bulk / shear)
        return Response(
            modulus,
            flux - STABILISED[self.dimension] * shear * gradient,
            stretched=stretched,
            remembered=Remembered(history, sites.tangent, flowing),
        )

    def _stretched(self, deformation: Array, volume: Array, history: Array) -> Stretched:
        if self.step.sheet:
            area, volume = volume, 1 + history[:, recall.SWELLING]
            deformation = deformation * xp.pad((volume / area)[:, None, None], (2, 0), value=1.0)
        return Stretched(deformation, volume, xp.zeros_like(volume), None, volume)

    def _pressure(self, dilation: Array) -> Array:
        if self.whose.solid.rubber:
            return self.whose.pressure(dilation)
        return self.whose.moduli[0] * (xp.log(dilation) / dilation if self.step.finite else dilation)


class Sites:
    """One step at all of them, as the kernels have it."""

    def __init__(self, law: Recalling, gradient: Array) -> None:
        self.array, self.step, self.ways = law.array, law.step, WAYS[law.dimension]
        self.gradients, self.old = (
            np.ascontiguousarray(to_numpy(x).reshape(len(x), -1)) for x in (gradient, law.history)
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

    def tangent(self, *pressure: Array) -> np.ndarray:
        if not pressure:
            return self.table
        return recall.pressed(self.table, self.step.finite, self.ways, self.gradients, *map(plain, pressure))

    def pulled(self, inputs: Sequence[Array], asked: Sequence[Array], wanted: Sequence[bool]) -> list[Array]:
        """What is asked of the flux and the new history, as a share of the gradient and of the old one."""
        (of_flux, of_history), ways, kind = map(to_numpy, asked), self.ways, inputs[0]
        pulls = np.zeros_like(self.flux) if of_flux is None else of_flux.reshape(-1, 9)
        if wanted[1] or of_history is not None:
            more = np.zeros_like(self.new) if of_history is None else of_history
            given = np.hstack([self.gradients, self.old])
            found = recall.pulled(self.array, self.step, ways, given, np.hstack([pulls, more]))
            return [like(kind, found[:, :9].reshape(-1, 3, 3)), like(kind, found[:, 9:])]
        found = np.zeros_like(pulls)
        found[:, ways] = np.einsum("si,sij->sj", pulls[:, ways], self.table)
        return [like(kind, found.reshape(-1, 3, 3)), None]
