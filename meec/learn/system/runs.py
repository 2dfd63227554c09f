"""One training problem of a system on its discretisation, beside what was seen of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from meec.learn.system.records import Seen
from meec.linalg.solver import reused_solver
from meec.solve.setting import Setting

SNAPSHOTS = 101  # the most that the integrated balance reads
MODES = 48  # smooth functions on the part. More see finer detail, and more of the noise.
LARGE = 1500  # nodes of raised cells, above which slopes are found on the cells as they were given


@dataclass(frozen=True, eq=False)
class Run:
    setting: Setting
    seen: dict[str, Seen]

    @property
    def times(self) -> np.ndarray:
        return np.zeros(1) if self.setting.times is None else self.setting.times

    @cached_property
    def unraised(self) -> Setting:
        own = self.setting
        return Setting.of(own.problem, None, own.space.method, raising=False) if own.space.raised else own

    @cached_property
    def quick(self) -> Setting:
        """Where slopes are found: they need not be exact, but first-order cells would lock a solid."""
        solid = any(field.problem.rank for field in self.setting.fields.values())
        return self.setting if solid or len(self.setting.held) < LARGE else self.unraised

    @cached_property
    def snapshots(self) -> tuple[np.ndarray, np.ndarray]:
        """The times at which all the fields can be guessed everywhere, and those (T, N, F) fields."""
        points, found = self.setting.problem.points, {}
        for row in np.unique(np.linspace(0, len(self.times) - 1, SNAPSHOTS).round().astype(int)):
            columns = []
            for name, field in self.setting.fields.items():
                own = self.seen[name].whole(row, points) if name in self.seen else None
                if field.initial is not None and row == 0:
                    own = field.initial.reshape(len(points), -1)
                columns += [] if own is None else [own]
            if len(columns) == len(self.setting.fields):
                found[self.times[row]] = np.hstack(columns)
        return np.array(list(found)), np.array(list(found.values()))

    @property
    def dense(self) -> bool:
        return len(self.snapshots[0]) >= min(len(self.times), 3)

    def modes(self, name: str) -> list[np.ndarray]:
        """For each of a field's components, (n, K) about the smoothest functions that vanish where it is fixed."""
        known = self._modes
        for held in self.quick.first[name].held.T:
            if held.tobytes() not in known:
                known[held.tobytes()] = _modes(self.quick, held)
        return [known[held.tobytes()] for held in self.quick.first[name].held.T]

    @cached_property
    def _modes(self) -> dict[bytes, np.ndarray]:
        return {}


def _modes(setting: Setting, held: np.ndarray) -> np.ndarray:
    space = setting.space
    laplacian = space.laplacian(1.0, 1)
    stiffness, diagonal = laplacian.to_scipy().tocsr(), laplacian.pattern.diagonal
    volumes = setting.space.integral(torch.ones(len(space.radii), 1, dtype=torch.float64)).numpy()
    volumes = np.abs(volumes) + 0.1 * np.abs(volumes).mean()  # the corners of second-order cells have none
    laplacian.blocks[diagonal, 0] += volumes / np.ptp(space.points, axis=0).max() ** 2
    solver, count = reused_solver(laplacian.pin(held[:, None])), min(MODES, max(int((~held).sum()) // 3, 1))
    basis = np.random.default_rng(0).normal(size=(len(held), count))
    for _ in range(4):
        pushed = solver.solve((volumes * basis * ~held[:, None])[:, None])[:, 0]
        basis = np.linalg.qr(volumes**0.5 * pushed)[0] / volumes**0.5
    return basis @ np.linalg.eigh(basis.T @ (stiffness @ basis))[1] * ~held[:, None]
