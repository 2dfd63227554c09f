"""What a discretisation leaves out of a system's balance. Marched like any small change, it gives the error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec import xp
from meec.laws.response import LocalLaw, Response
from meec.solve.coupled import System
from meec.solve.error import discretisation_error
from meec.solve.newton import Root
from meec.solve.path import Knot
from meec.spaces.balance import balance
from meec.spaces.space import State
from meec.xp import Array, to_numpy

SAMPLED = 4  # knots for each at which the defect is found: it changes more slowly than a step's matrix


class Defects:
    def __init__(self, system: System, knots: Sequence[Knot]) -> None:
        self.system, self.knots = system, knots
        self.causes = np.zeros(len(system.space.points))  # how much of the error arises at each node
        self.known: dict[int, np.ndarray] = {}

    def __call__(self, index: int) -> np.ndarray:
        """(n, F) the change in the steady balance at a knot that would move the field by its error."""
        last = len(self.knots) - 1
        before = min(max(index - (index - 1) % SAMPLED, 1), last)
        after = min(before + SAMPLED, last)
        self.known = {k: self.known[k] if k in self.known else self._found(k) for k in {before, after}}
        times = [self.knots[k].time for k in (before, after)]
        share = float(np.interp(self.knots[index].time, times, [0, 1]))
        return (1 - share) * self.known[before] + share * self.known[after]

    def _found(self, index: int) -> np.ndarray:
        system, knot = self.system, self.knots[index]
        state = system.state(knot.time, knot.field)
        columns = []
        for name, part in system.parts(state).items():
            if len(self.knots) > 1 and system.stores[name]:
                part = balance(part.conditions, self._stepping(name, state, index), part.field)
            if not part.size:
                columns.append(np.zeros(part.field.shape))
                continue
            estimate = discretisation_error(Root(part.field, part, 0, None))
            operator = part.jacobian().pin(part.conditions.held).to_scipy()
            columns.append(-(operator @ estimate.field.ravel()).reshape(estimate.field.shape))
            self.causes += estimate.causes / (system.sizes[name][0] ** 2 * system.sizes[name][1])
        return np.hstack(columns) / to_numpy(system.units)

    def _stepping(self, name: str, state: State, index: int) -> LocalLaw:
        """A field's law with the change of its content as a sink, as an implicit step of a knot's length has it."""
        system, knots = self.system, self.knots[max(min(index - 1, len(self.knots) - 3), 0) :][:3]
        knot, part = self.knots[index], system.parts(state)[name]
        times, own = np.array([each.time for each in knots]), system.setting.slices[name]
        rates = np.gradient(
            np.array([each.field[:, own] for each in knots]),
            times,
            axis=0,
            edge_order=2 if len(knots) > 2 else 1,
        )
        rate = system.space.values(
            system.space.array(rates[np.searchsorted(times, knot.time)]) * system.amplitudes[own]
        )
        capacity = system.capacity(name, knot.time, state.field)[:, None]
        now = xp.copy(xp.detach(system.space.values(part.field)))
        law = system.local(name, system.others(name, state.field), part.conditions)
        length = float(np.diff(times).mean())

        def stepping(value: Array, gradient: Array) -> Response:
            response = law(value, gradient)
            sink = capacity * (rate + (value[:, : now.shape[1]] - now) / length)
            sink = xp.pad(sink, (0, value.shape[1] - now.shape[1]))
            return response._replace(reaction=(0 if response.reaction is None else response.reaction) - sink)

        return stepping
