"""One run's path, as its instruments would read it; and how those readings move under small changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from meec.learn.score.hypothesis import Posing
from meec.learn.score.rows import Rows
from meec.linalg.solver import rough
from meec.models.changes import Pulls
from meec.problem.schedules import stencil
from meec.solve.coupled import System
from meec.solve.factors import linearise
from meec.solve.linearised import Change, responses
from meec.solve.path import Knot, Path
from meec.spaces.interfaces import has_interfaces, sliding
from meec.xp import to_numpy


class Moves(NamedTuple):
    """By each of P changes, and then by each of K modes."""

    rows: np.ndarray  # (R, P + K)
    totals: np.ndarray  # (Q, P + K)
    fields: np.ndarray | None  # (n, F, P + K), if steady
    shapes: list[np.ndarray]  # for each field of a steady run, (M F, K)
    firmness: np.ndarray  # (K,)
    centre: np.ndarray  # (K,)


class Readings:
    def __init__(self, system: System, path: Path, rows: Mapping[str, Rows]) -> None:
        self.system, self.path, self.rows, self.setting = system, path, rows, system.setting
        self.weighed = {name: each for name, each in rows.items() if len(each.totals)}

    def probed(self, name: str, field: np.ndarray) -> np.ndarray:
        """(M, F, ...) in the user's unit, from (n, all components, ...)."""
        own = field[:, self.setting.slices[name]]
        read = self.rows[name].seen.probes(self.system.space) @ own.reshape(len(own), -1)
        return self.system.sizes[name][0] * read.reshape(len(read), *own.shape[1:])

    def values(self, fields: np.ndarray) -> dict[str, np.ndarray]:
        """Each (T, M, F), from (T, n, all components)."""
        return {name: np.moveaxis(self.probed(name, np.moveaxis(fields, 0, 2)), 2, 0) for name in self.rows}

    def misses(self) -> dict[str, np.ndarray]:
        return {name: x - self.rows[name].seen.values for name, x in self.values(self.path.fields).items()}

    def totals(self) -> np.ndarray:
        """(Q,) the reactions that were measured. In time, a support also feeds the content at its own nodes."""
        system, path, totals = self.system, self.path, [np.zeros(0)]
        for name, rows in self.weighed.items():
            balances = []
            for index in rows.moments:
                time, field, rate = path.times[index], path.fields[index], path.rates[index]
                state = path.state(system, index) if path.recalled else system.state(time, field)
                balances.append(to_numpy(state.balance))
                if system.marches(name):
                    step = 1e-5 / (np.abs(rate).max() or 1)
                    before, after = (system.held_in(time, field + sign * step * rate) for sign in (-1, 1))
                    balances[-1] = balances[-1] + (after - before) / (2 * step)
            totals.append(self._summed(name, np.stack(balances, axis=2)).T[rows.weighed])
        return np.concatenate(totals)

    def _summed(self, name: str, balances: np.ndarray) -> np.ndarray:
        """(Q, P), from (n, all components, P)."""
        own = balances[:, self.setting.slices[name]].reshape(-1, balances.shape[2])
        return np.prod(self.system.sizes[name]) * (self.rows[name].summing(self.setting.first[name]) @ own)

    def moves(self, changes: Pulls, posing: Posing) -> Moves:
        modes = {name: self._modes(name, posing.zoomed) for name in self.rows}
        counts = [each.shape[2] for each in modes.values()]
        firmness = np.repeat([rows.firmness for rows in self.rows.values()], counts)
        centre = [
            np.pad(rows.centre, (0, k - len(rows.centre)))
            for rows, k in zip(self.rows.values(), counts, strict=True)
        ]
        every = np.concatenate(list(modes.values()), axis=2)
        if self.setting.times is None:
            rows, totals, fields, shapes = self._steady(changes, every, posing.zoomed)
            slides = sum(x.shape[1] for x in shapes[:1]) - every.shape[2]  # of interfaces, which come first
            firmness = np.r_[[min(each.firmness for each in self.rows.values())] * slides, firmness]
            centre.insert(0, np.zeros(slides))
        else:
            (rows, totals), fields, shapes = self._marched(changes, every, posing.euler), None, []
        return Moves(rows, totals, fields, shapes, firmness, np.concatenate(centre))

    def _modes(self, name: str, zoomed: bool) -> np.ndarray:
        """(n, all components, K) of a steady field's fixed values, or else of its start."""
        rows, setting = self.rows[name], self.setting
        if setting.times is None:
            own = rows.fixed_modes(setting.first[name], zoomed)
        elif (loose := rows.seen.loose) is not None:
            own = to_numpy(setting.space.smoothly(setting.space.array(loose)))[:, None]
        else:
            return np.zeros((*setting.held.shape, 0))
        modes = np.zeros((*setting.held.shape, own.shape[2]))
        modes[:, setting.slices[name]] = own / self.system.sizes[name][0]
        return modes

    def _steady(self, changes: Pulls, modes: np.ndarray, zoomed: bool) -> tuple:
        state, _, moved, _ = changes(
            0.0, self.path.fields[0], not (modes.size or self.weighed or self.path.root is None)
        )
        shape, numbers = modes.shape[:2], moved.shape[2]
        if has_interfaces(self.system.space):  # on whole cells, as in 3D, they would take up the contrast
            moved = np.dstack([moved, sliding(self.setting.problem.first, state)])
        pushes = moved
        count = moved.shape[2]
        if modes.size or self.weighed:
            jacobian = state.jacobian().to_scipy().tocsr()
            held = jacobian @ modes.reshape(jacobian.shape[0], modes.shape[2])
            pushes = np.dstack([moved, held.reshape(modes.shape)])
        solver = linearise(state) if self.path.root is None else self.path.root.solver(exact=False)
        fields = -rough(solver).solve(pushes * ~self.setting.held[:, :, None])
        fields[..., count:] += modes
        read = {name: self.probed(name, fields) for name in self.rows}
        for name, rows in self.rows.items() if zoomed else ():
            read[name][..., -1] += rows.zoom(rows.seen.points)
        read = {name: x.reshape(-1, fields.shape[2]) for name, x in read.items()}
        totals = [np.zeros((0, fields.shape[2]))]
        if self.weighed:
            balances = (jacobian @ fields.reshape(jacobian.shape[0], -1)).reshape(*shape, -1)
            balances[..., :count] += moved
            totals += [self._summed(name, balances) for name in self.weighed]
        values = np.concatenate([rows.reading @ read[name] for name, rows in self.rows.items()])
        return values, np.concatenate(totals), fields, [x[:, numbers:] for x in read.values()]

    def _marched(self, changes: Pulls, modes: np.ndarray, euler: int) -> tuple:
        """The responses are found at the path's knots, and only their readings are carried to the times."""
        knots = self.path.knots
        times = np.array([knot.time for knot in knots])
        between = _between(times, self.path.times)
        carrying = {
            name: (rows.reading @ sp.kron(between, sp.eye_array(rows.seen.values[0].size), "csr")).tocsc()
            for name, rows in self.rows.items()
        }
        values: dict[str, np.ndarray | float] = dict.fromkeys(self.rows, 0.0)
        sums: dict[str, list[np.ndarray]] = {name: [] for name in self.weighed}
        for index, (change, field) in enumerate(self._responses(changes, modes, times, euler)):
            for name, matrix in carrying.items():
                read = self.probed(name, field).reshape(-1, field.shape[2])
                values[name] += matrix[:, index * len(read) : (index + 1) * len(read)] @ read
            if self.weighed:
                balance, amounts = self._fed(knots[index], change, field)
                for name, each in sums.items():
                    each.append(np.array([self._summed(name, x) for x in (balance, amounts)]))
        totals = [np.zeros((0, field.shape[2]))]
        for name, rows in self.weighed.items():
            balances, amounts = np.swapaxes(sums[name], 0, 1)
            whole = np.tensordot(
                between[rows.moments].toarray(), balances + np.gradient(amounts, times, axis=0), 1
            )
            totals.append(whole[rows.weighed])
        return np.concatenate(list(values.values())), np.concatenate(totals)

    def _fed(self, knot: Knot, change: Change, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each (n, F, P): how the balance and the content at the nodes move, as the field moves so."""
        jacobian, pattern = change.state.jacobian().to_scipy().tocsr(), self.system.space.pattern
        balance = (jacobian @ field.reshape(-1, field.shape[2])).reshape(field.shape)
        masses = self.system.masses(knot.time, knot.field).T
        amounts = np.stack([pattern.matrix(x.copy()) @ field[:, k] for k, x in enumerate(masses)], axis=1)
        return balance + change.moved, amounts + change.stored

    def _responses(
        self, changes: Pulls, modes: np.ndarray, times: np.ndarray, euler: int
    ) -> Iterator[tuple[Change, np.ndarray]]:
        latest: list[Change] = []

        def change(index: int) -> Change:
            state, stored, moved, _ = changes(times[index], self.path.knots[index].field)
            added = np.dstack([0 * moved, modes]) if modes.size and not index else None
            latest[:] = [Change(state, np.dstack([stored, 0 * modes]), np.dstack([moved, 0 * modes]), added)]
            return latest[0]

        for field in responses(self.system, self.path.knots, change, times, euler):
            yield latest[0], field


def _between(knots: np.ndarray, times: np.ndarray) -> sp.csr_array:
    """(T, K) by parabolas, or by lines where two knots all but coincide."""
    weights = np.zeros((len(times), len(knots)))
    for row, time in zip(weights, times, strict=True):
        near, own = stencil(knots, time, 3)
        near, own = (near, own) if np.abs(own).sum() < 3 else stencil(knots, time, 2)
        row[near] = own
    return sp.csr_array(weights)
