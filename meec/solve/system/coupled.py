"""The balance of several fields: each one's own, side by side, and how each moves the others."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.laws.derivatives import derivatives
from meec.laws.system.sites import Sites, Weights, field_law, read_by
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.solve.system.setting import Setting
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State


class System:
    """A law in a setting. Solvers see each field over its size, and each balance over a unit of its own."""

    def __init__(self, setting: Setting, weights: Weights, sizes: Mapping[str, tuple[float, float]]) -> None:
        """`sizes` has each field's typical value, and the typical modulus of its balance."""
        self.setting, self.weights, self.sizes, self.space = setting, weights, sizes, setting.space
        counts = [case.held.shape[1] for case in setting.first.values()]
        self.amplitudes, moduli = (
            torch.from_numpy(np.repeat([sizes[name][k] for name in setting.fields], counts)) for k in range(2)
        )
        self.units = self.amplitudes * moduli
        self.own = {name: {t: w for t, w in weights.items() if t.field == name} for name in setting.fields}
        self.reads = {
            name: sorted(read_by(own, name) & setting.fields.keys()) for name, own in self.own.items()
        }
        self.contents = {
            name: {t: w for t, w in own.items() if t.part == "content"} for name, own in self.own.items()
        }
        self.stored = np.repeat([bool(own) for own in self.contents.values()], counts)  # (F,) bool

    def state(self, time: float, field: Tensor, tracked: bool = False) -> CoupledState:
        return CoupledState(self, self.setting.at(time), field, tracked)

    def values(self, time: float) -> Tensor:
        return self.setting.values(time) / self.amplitudes

    def pinned(self, time: float, field: np.ndarray) -> np.ndarray:
        return np.where(self.setting.held, self.values(time).detach().numpy(), field)

    @property
    def near(self) -> Pattern:
        return self.space.pattern

    def sites(self, name: str, time: float, field: Tensor) -> Sites:
        """For a content, which reads no gradient."""
        value = self.space.values((field * self.amplitudes)[:, self.setting.slices[name]])
        return Sites(name, {name: (value, value.new_zeros(0, 0, 0))}, self.setting.at(time)[name].params)

    def amounts(self, time: float, field: Tensor, weights: Weights | None = None) -> Tensor:
        """(n, F) the content, integrated at each node."""
        columns = []
        for name, own in self.setting.slices.items():
            content = self.sites(name, time, field).total(weights or self.contents[name], "content")
            columns.append(
                torch.zeros_like(field[:, own]) if content is None else self.space.integral(content)
            )
        return torch.cat(columns, dim=1) / self.units

    @torch.enable_grad()
    def capacity(self, name: str, time: float, field: Tensor) -> Tensor:
        """(S,) the slope of a field's content, in the user's units."""
        sites = self.sites(name, time, field.detach().requires_grad_())
        content = sites.total(self.contents[name], "content")
        if content is None:
            return sites.value.new_zeros(len(sites.value))
        return torch.from_numpy(derivatives([content[:, 0]], [sites.value])[:, 0, 0])

    def masses(self, time: float, field: np.ndarray) -> np.ndarray:
        """(Z, F) the derivative of `amounts`, on the `near` pattern."""
        return self._masses(time, field) if self._plain is None else self._plain[0]

    def held_in(self, time: float, field: np.ndarray) -> np.ndarray:
        """`amounts`, without a gradient."""
        if self._plain is not None:
            return np.stack([matrix @ x for matrix, x in zip(self._plain[1], field.T, strict=True)], axis=1)
        with torch.no_grad():
            return self.amounts(time, torch.from_numpy(field)).numpy()

    @property
    def proportional(self) -> bool:
        """Whether the content is a multiple of the field, which never changes."""
        return self._plain is not None

    @cached_property
    def _plain(self) -> tuple[np.ndarray, list] | None:
        factors = [factor for own in self.contents.values() for term in own for factor in term.factors]
        bent = any(f.variable.kind == "field" and (f.function, f.shape) != ("power", (1,)) for f in factors)
        if bent or any(
            key[0] == "params" for field in self.setting.fields.values() for key in field.changing
        ):
            return None
        masses = self._masses(self.setting.times[0], np.zeros(self.setting.held.shape))
        return masses, [self.near.matrix(column.copy()) for column in masses.T]

    def _masses(self, time: float, field: np.ndarray) -> np.ndarray:
        space, found = self.space, np.zeros((len(self.near.columns), field.shape[1]))
        for name, own in self.setting.slices.items():
            if self.contents[name]:
                capacity = self.capacity(name, time, torch.from_numpy(field))
                found[:, own] = space.mass(capacity)[:, None]
        return found * (self.amplitudes / self.units).numpy()

    def stepped(self, jacobian: BlockMatrix, masses: np.ndarray, length: float | np.ndarray) -> BlockMatrix:
        """The matrix of an implicit step, masses / length + jacobian, pinned."""
        blocks, places = jacobian.blocks.copy(), jacobian.pattern.places(self.near)
        for k, column in enumerate((masses / length).T):
            blocks[places, k, k] += column
        return BlockMatrix(jacobian.pattern, blocks).pin(self.setting.held)


class CoupledState(State):
    """The steady balance. Its `parts` are each field's own, in the user's units."""

    def __init__(self, system: System, cases: Mapping[str, Conditions], field: Tensor, tracked: bool) -> None:
        self.system, setting, space = system, system.setting, system.space
        with torch.set_grad_enabled(tracked):
            own = {name: (field * system.amplitudes)[:, where] for name, where in setting.slices.items()}
            self.jets = {
                name: (
                    space.values(own[name]).clone().requires_grad_(),
                    space.gradients(own[name]).requires_grad_(),
                )
                for name in set().union(*system.reads.values())
            }
            self.parts: dict[str, State] = {}
            for name, case in cases.items():
                others = {other: self.jets[other] for other in system.reads[name]}
                law = field_law(system.own[name], name, others, case.params, space.points.shape[1])
                self.parts[name] = balance(case, law, own[name], tracked)
            whole = torch.cat([part.balance for part in self.parts.values()], dim=1) / system.units
        size = np.hypot.reduce([self.parts[name].size / np.prod(system.sizes[name]) for name in cases])
        blank = torch.zeros_like(whole)
        super().__init__(Conditions(space, setting.held, blank, blank, {}), field, whole, torch.tensor(size))

    def stiffness(self) -> BlockMatrix:
        system, slices = self.system, self.system.setting.slices
        pieces = []  # each a pattern, its entries, and their rows and columns in a block
        for name, part in self.parts.items():
            matrix = part.jacobian()
            pieces.append((matrix.pattern, matrix.blocks, slices[name], slices[name]))
            for other in system.reads[name]:
                for k, (pattern, entries) in enumerate(part.coupling(*self.jets[other]), slices[other].start):
                    pieces.append((pattern, entries[:, :, None], slices[name], slice(k, k + 1)))
        widest, count = (
            max((piece[0] for piece in pieces), key=lambda own: len(own.columns)),
            self.field.shape[1],
        )
        blocks = np.zeros((len(widest.columns), count, count))
        for pattern, entries, rows, columns in pieces:
            scale = float(system.amplitudes[columns.start] / system.units[rows.start])
            blocks[widest.places(pattern), rows, columns] = scale * entries
        return BlockMatrix(widest, blocks)

    def diffusivity(self) -> np.ndarray:
        return np.ones_like(next(iter(self.parts.values())).diffusivity())
