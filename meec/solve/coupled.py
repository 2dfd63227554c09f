"""The balance of several fields: each one's own, side by side, and how each moves the others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from meec import xp
from meec.laws.derivatives import derivatives
from meec.laws.law import Jets, Law
from meec.laws.recalling import Remembering
from meec.laws.response import LocalLaw
from meec.laws.term_law import TermLaw
from meec.linalg.pattern import BlockMatrix
from meec.solve.setting import Setting
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

# Each field's typical value, and the typical modulus of its balance.
Sizes = Mapping[str, tuple[float, float]]


class System:
    """A law in a setting. Solvers see each field over its size, and each balance over a unit of its own."""

    def __init__(self, setting: Setting, law: Law, sizes: Sizes | None = None) -> None:
        """A `lone` field needs no `sizes`, and its own balance is then the system's."""
        self.setting, self.law, self.space, self.lone = setting, law, setting.space, sizes is None
        self.sizes = sizes or dict.fromkeys(setting.fields, (1.0, 1.0))
        counts = [case.held.shape[1] for case in setting.first.values()]
        self.amplitudes, moduli = (
            self.space.array(np.repeat([float(self.sizes[name][k]) for name in setting.fields], counts))
            for k in range(2)
        )
        self.units = self.amplitudes * moduli
        self.blank = self.space.array(np.zeros(setting.held.shape))
        self.reads = {name: sorted(law.reads(name) & setting.fields.keys()) for name in setting.fields}
        self.stores = {name: law.stores(name) for name in setting.fields}
        self.stored = np.repeat(list(self.stores.values()), counts)  # (F,) bool
        self.finite = [name for name, case in setting.first.items() if case.finite]
        self.remembering = self.recalling if isinstance(law, TermLaw) and law.remembers else None

    @cached_property
    def recalling(self) -> Remembering:
        """Its law through a history, which may also be one that has no memory."""
        assert isinstance(self.law, TermLaw)
        return Remembering(self.law)

    def within(self, setting: Setting) -> System:
        """The same law in another setting of the same fields."""
        return System(setting, self.law, None if self.lone else self.sizes)

    def marches(self, name: str) -> bool:
        return self.setting.times is not None and self.stores[name]

    @xp.tracking()
    def local(self, name: str, others: Jets, conditions: Conditions) -> LocalLaw:
        """A law may read the `others` at once, and the Jacobian needs that graph too."""
        return self.law.local(name, others, conditions.params, self.space.points.shape[1])

    def balance(
        self, name: str, others: Jets, conditions: Conditions, field: Array, tracked: bool = False
    ) -> State:
        """One field's, under the `others` that it reads."""
        law = self.local(name, others, conditions)
        return balance(conditions, law, field, tracked, self.lone and self.law.uniform(name))

    def state(self, time: float, field: Array, tracked: bool = False) -> State:
        cases = self.setting.at(time)
        if not self.lone:
            return CoupledState(self, cases, field, tracked, self.setting.held)
        ((name, conditions),) = cases.items()
        return self.balance(name, {}, conditions, field, tracked)

    def under(self, conditions: Conditions, field: Array, tracked: bool = False) -> State:
        """Of a solid with memory, whose conditions hold its history."""
        assert conditions.memory is not None
        law = self.recalling.local(conditions.memory, bool(conditions.finite), conditions.section)
        return balance(conditions, law, field, tracked)

    def parts(self, state: State) -> Mapping[str, State]:
        """Each field's own balance, in the setting's units."""
        return state.parts if isinstance(state, CoupledState) else dict.fromkeys(self.setting.fields, state)

    def others(self, name: str, field: Array) -> Jets:
        """What a field reads of the others."""
        nodal = {other: self.own(other, field) for other in self.reads[name]}
        return {other: (self.space.values(own), self.space.gradients(own)) for other, own in nodal.items()}

    def initial(self) -> np.ndarray:
        return to_numpy(self.setting.initial() / self.amplitudes)

    def values(self, time: float) -> Array:
        return self.setting.values(time) / self.amplitudes

    def pinned(self, time: float, field: np.ndarray) -> np.ndarray:
        return np.where(self.setting.held, to_numpy(self.values(time)), field)

    def own(self, name: str, field: Array) -> Array:
        """(n, F) one field, in the setting's units."""
        scaled = self.space.array(field) * self.amplitudes
        return scaled if len(self.stores) == 1 else scaled[:, self.setting.slices[name]]

    def sited(self, name: str, field: Array) -> Array:
        """(S, F) one field's values, in the setting's units."""
        return self.space.values(self.own(name, field))

    def amounts(self, time: float, field: Array) -> Array:
        """(n, F) the content, integrated at each node."""
        cases = self.setting.at(time)
        columns = [
            self.space.integral(self.law.content(name, self.sited(name, field), cases[name].params))
            if self.stores[name]
            else xp.zeros_like(self.blank[:, own])
            for name, own in self.setting.slices.items()
        ]
        return xp.concatenate(columns, axis=1) / self.units

    @xp.tracking()
    def capacity(self, name: str, time: float, field: Array) -> Array:
        """(S,) the slope of a field's content, in the setting's units."""
        value = xp.watch(xp.detach(self.sited(name, xp.detach(field))))
        content = self.law.content(name, value, self.setting.at(time)[name].params)
        return self.space.array(derivatives([content[:, 0]], [value])[:, 0, 0])

    def masses(self, time: float, field: np.ndarray) -> np.ndarray:
        """(Z, F) the derivative of `amounts`, on the space's pattern."""
        return self._masses(time, field) if self._plain is None else self._plain

    def held_in(self, time: float, field: np.ndarray) -> np.ndarray:
        """`amounts`, without a gradient."""
        if self._plain is not None:
            return self.weighed(self._plain, field)
        with xp.tracking(False):
            return to_numpy(self.amounts(time, field))

    def weighed(self, masses: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """What (n, F) or (n, F, P) `changes` of the fields add to the amounts."""
        return self.space.pattern.product(masses, changes)

    @property
    def proportional(self) -> bool:
        """Whether the content is a multiple of the field, which never changes."""
        return self._plain is not None

    @cached_property
    def _plain(self) -> np.ndarray | None:
        changing = (key[0] for field in self.setting.fields.values() for key in field.changing)
        if not self.law.proportional or "params" in changing:
            return None
        return self._masses(self.setting.times[0], np.zeros(self.setting.held.shape))

    def _masses(self, time: float, field: np.ndarray) -> np.ndarray:
        space, found = self.space, np.zeros((len(self.space.pattern.columns), field.shape[1]))
        for name, own in self.setting.slices.items():
            if self.stores[name]:
                capacity = self.capacity(name, time, field)
                found[:, own] = space.mass(capacity)[:, None]
        return found * to_numpy(self.amplitudes / self.units)

    def stepped(self, jacobian: BlockMatrix, masses: np.ndarray, length: float | np.ndarray) -> BlockMatrix:
        """The matrix of an implicit step, masses / length + jacobian, pinned."""
        blocks, places = jacobian.blocks.copy(), jacobian.pattern.places(self.space.pattern)
        for k, column in enumerate((masses / length).T):
            blocks[places, k, k] += column
        return BlockMatrix(jacobian.pattern, blocks).pin(self.setting.held)


class CoupledState(State):
    """The steady balance. Its `parts` are each field's own, in the setting's units."""

    def __init__(
        self, system: System, cases: Mapping[str, Conditions], field: Array, tracked: bool, held: np.ndarray
    ) -> None:
        self.system, space, field = system, system.space, system.space.array(field)
        with xp.tracking(tracked):
            own = {name: system.own(name, field) for name in cases}
            self.jets = {
                name: (
                    xp.watch(xp.copy(space.values(own[name]))),
                    xp.watch(space.gradients(own[name])),
                )
                for name in set().union(*system.reads.values())
            }
            self.parts: dict[str, State] = {}
            for name, case in cases.items():
                others = {other: self.jets[other] for other in system.reads[name]}
                self.parts[name] = system.balance(name, others, case, own[name], tracked)
            whole = xp.concatenate([part.balance for part in self.parts.values()], axis=1) / system.units
        size = math.hypot(*(self.parts[name].size / math.prod(system.sizes[name]) for name in cases))
        super().__init__(Conditions(space, held, system.blank, system.blank, {}), field, whole, size)

    def stiffness(self) -> BlockMatrix:
        system, slices = self.system, self.system.setting.slices
        pieces = []  # each a pattern, its entries, and their rows and columns in a block
        for name, part in self.parts.items():
            matrix = part.jacobian()
            pieces.append((matrix.pattern, matrix.blocks, slices[name], slices[name]))
            for other in system.reads[name]:
                for k, (pattern, entries) in enumerate(part.coupling(*self.jets[other]), slices[other].start):
                    pieces.append((pattern, entries[:, :, None], slices[name], slice(k, k + 1)))
        widest = max((piece[0] for piece in pieces), key=lambda own: len(own.columns))
        count = self.field.shape[1]
        blocks = np.zeros((len(widest.columns), count, count))
        for pattern, entries, rows, columns in pieces:
            scale = to_numpy(system.amplitudes)[columns.start] / to_numpy(system.units)[rows.start]
            blocks[widest.places(pattern), rows, columns] = scale * entries
        return BlockMatrix(widest, blocks)

    def diffusivity(self) -> np.ndarray:
        return np.ones_like(next(iter(self.parts.values())).diffusivity())
