"""The misfit of a system's law through the solve, and its slopes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from meec.errors import SolveError
from meec.learn.system.data import Data
from meec.learn.system.numbers import Number
from meec.learn.system.pulls import pulls
from meec.learn.system.runs import Run
from meec.learn.system.terms import Law
from meec.models.changes import Pulls
from meec.progress import stage
from meec.solve.coupled import System
from meec.solve.defects import Defects
from meec.solve.goals import Goal
from meec.solve.linearised import Change, responses
from meec.solve.newton import newton
from meec.solve.path import Knot, Path, follow

TOLERANCE = 4e-5  # of a step, for clean data
MOST_STEPS = 1500  # a trial law that needs more is a bad trial
ROWS = 200_000  # values of one field that a fit reads. More points are thinned.


@dataclass(frozen=True, eq=False)
class Block:
    """The values of one field in one run. The first time is the start, and tells nothing."""

    run: int
    name: str
    chosen: np.ndarray  # (M,) of the positions
    values: np.ndarray  # (T, M, F), NaN where not used
    modes: np.ndarray | None = None  # (n, K) in which a measured start may be off, each by the noise

    @property
    def used(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def loose(self) -> int:
        return 0 if self.modes is None else self.modes.shape[1]


@dataclass(frozen=True, eq=False)
class Trial:
    law: Law
    shifts: np.ndarray  # of all the blocks' modes, in the fields' units
    courses: list[Path]
    misses: list[np.ndarray]  # for each block (T, M, F): the law's answer less the data


class Objective:
    """Rows are the blocks' values and then their shifts, each over its field's `scale`."""

    def __init__(self, data: Data, euler: int = 0) -> None:
        self.euler = euler  # implicit Euler steps between two snapshots; or 0, for steps of our own
        self.data, self.solves, self.tolerance, self.blocks = data, 0, TOLERANCE, []
        for index, run in enumerate(data.runs):
            for name, seen in run.seen.items():
                most = max(ROWS // seen.values[:, 0].size, 200)
                chosen = np.sort(np.random.default_rng(0).permutation(len(seen.points))[:most])
                values = seen.values[:, chosen]
                values[: len(values) > 1] = np.nan
                self.blocks.append(Block(index, name, chosen, values))
        self.spreads = {}  # each field's standard deviation
        for name in dict.fromkeys(block.name for block in self.blocks):
            own = [block.values for block in self.blocks if block.name == name]
            spread = np.sqrt(
                np.nanmean(np.concatenate([(x - np.nanmean(x, (0, 1))).ravel() for x in own]) ** 2)
            )
            self.spreads[name] = max(float(spread), 1e-2 * float(np.ptp(data.bounds[name])))
        self.weigh(dict.fromkeys(self.spreads, 0.0))

    def weigh(self, noises: Mapping[str, float]) -> None:
        """So that the noise is alike in all rows, and the data's own variation has a norm of one."""
        levels = {name: np.hypot(noises[name], 3e-3 * spread) for name, spread in self.spreads.items()}
        norm = np.sqrt(sum(b.used.sum() * (self.spreads[b.name] / levels[b.name]) ** 2 for b in self.blocks))
        self.scales = {name: float(level * norm) for name, level in levels.items()}

    def residual(self, trial: Trial) -> np.ndarray:
        values = [
            miss[b.used] / self.scales[b.name] for b, miss in zip(self.blocks, trial.misses, strict=True)
        ]
        return np.concatenate([*values, trial.shifts / self.shift_scales])

    def square(self, trial: Trial) -> float:
        return float(np.sum(self.residual(trial) ** 2))

    @property
    def shift_scales(self) -> np.ndarray:
        return np.repeat([self.scales[b.name] for b in self.blocks], [b.loose for b in self.blocks])

    def _modes(self, index: int, system: System) -> np.ndarray:
        """(n, F, K) all the blocks' modes, as they move the start of one run."""
        setting, found = system.setting, []
        for block in self.blocks:
            found.append(np.zeros((*setting.held.shape, block.loose)))
            if block.run == index and block.modes is not None:
                modes, count = block.modes, len(setting.held)
                own = (
                    modes[:count]
                    if len(modes) >= count
                    else setting.space.smoothly(torch.from_numpy(modes)).numpy()
                )
                found[-1][:, setting.slices[block.name].start] = own / system.sizes[block.name][0]
        return np.concatenate(found, axis=2)

    def trial(self, law: Law, shifts: np.ndarray | None = None, near: Trial | None = None) -> Trial | None:
        """None if the law does not solve. A steady solve starts from `near`."""
        if not self.data.sound(law):
            return None
        self.solves += 1
        shifts = np.zeros(len(self.shift_scales)) if shifts is None else shifts
        systems, courses = [self.data.system(run.setting, law) for run in self.data.runs], []
        for index, system in enumerate(systems):
            try:
                course = self._course(index, system, shifts, near)
            except SolveError:
                return None
            courses.append(course)
        misses = [
            np.stack([self._read(block, systems[block.run], field) for field in courses[block.run].fields])
            - self.data.runs[block.run].seen[block.name].values[:, block.chosen]
            for block in self.blocks
        ]
        trial = Trial(law, shifts, courses, misses)
        stage(f"the latest law that was tried misses by {self.square(trial) ** 0.5:.2%}", "fitting")
        return trial

    def _course(self, index: int, system: System, shifts: np.ndarray, near: Trial | None) -> Path:
        run, setting = self.data.runs[index], system.setting
        start = system.initial()
        if setting.times is not None:
            most = (
                MOST_STEPS + 3 * len(setting.times) if near is None else 100 + 4 * near.courses[index].count
            )
            return follow(
                system,
                start + self._modes(index, system) @ shifts,
                self.tolerance,
                most=most,
                euler=self.euler,
            )
        if near is not None and near.courses[index].fields[0].shape == start.shape:
            start = near.courses[index].fields[0]
        elif run.dense:
            start = (
                setting.space.smoothly(torch.from_numpy(run.snapshots[1][0])) / system.amplitudes
            ).numpy()
        root = newton(partial(system.state, 0.0), system.pinned(0.0, start), Goal(1e-9), iterations=20)
        return replace(
            Path.steady(root), root=None
        )  # a search keeps many trials, and needs none of their factors

    def _read(self, block: Block, system: System, field: np.ndarray) -> np.ndarray:
        """(M, F, ...) in the field's unit, from (n, F, ...)."""
        probes = self.data.runs[block.run].seen[block.name].probes(system.space)
        own = field[:, system.setting.slices[block.name]]
        read = (probes @ own.reshape(len(own), -1))[block.chosen]
        return system.sizes[block.name][0] * read.reshape(len(read), *own.shape[1:])

    def slopes(self, trial: Trial, numbers: Sequence[Number]) -> list[np.ndarray]:
        """For each block, (R, P) in its field's unit: by the numbers, by the gain of each loaded field's loads, and
        by the shifts."""
        found = []
        for index, (run, course) in enumerate(zip(self.data.runs, trial.courses, strict=True)):
            system, count = self.data.system(run.quick, trial.law), len(run.quick.held)
            knots = [replace(knot, field=knot.field[:count]) for knot in course.knots]
            change = partial(self._change, index, system, knots, pulls(system, trial.law, numbers))
            found += self._rows(index, system, knots, change)
        return found

    def _change(self, index: int, system: System, knots: list[Knot], pulled: Pulls, k: int) -> Change:
        state, stored, moved, _ = pulled(knots[k].time, knots[k].field)
        count = moved.shape[2]
        extra = np.zeros((*state.field.shape, len(self.data.loaded) + len(self.shift_scales)))
        stored, moved = (np.concatenate([x, extra], axis=2) for x in (stored, moved))
        for column, name in enumerate(self.data.loaded, count):
            part, own = system.parts(state)[name], system.setting.slices[name]
            moved[:, own, column] = (-part.conditions.inflow(part.field) / system.units[own]).detach().numpy()
        added = None
        if k == 0 and len(self.shift_scales):
            added = np.zeros_like(moved)
            added[..., -len(self.shift_scales) :] = self._modes(index, system)
        return Change(state, stored, moved, added)

    def _rows(self, index: int, system: System, knots: list[Knot], change: partial) -> list[np.ndarray]:
        rows: dict[Block, list[np.ndarray]] = {block: [] for block in self.blocks if block.run == index}
        for row, response in enumerate(responses(system, knots, change, system.setting.times, self.euler)):
            for block, own in rows.items():
                own.append(self._read(block, system, response)[~np.isnan(block.values[row])])
        return [np.concatenate(own) for own in rows.values()]

    def matrix(self, slopes: list[np.ndarray]) -> np.ndarray:
        """(R, P) like the residual."""
        scales = self.shift_scales
        prior = np.c_[np.zeros((len(scales), slopes[0].shape[1] - len(scales))), np.diag(1 / scales)]
        return np.concatenate(
            [*(own / self.scales[b.name] for b, own in zip(self.blocks, slopes, strict=True)), prior]
        )

    def error(self, trial: Trial) -> np.ndarray:
        """(R,) the discretisation's estimated error, like the residual."""
        found = []
        for index, (run, course) in enumerate(zip(self.data.runs, trial.courses, strict=True)):
            system = self.data.system(run.setting, trial.law)
            change = partial(_defect, system, Defects(system, course.knots))
            found += self._rows(index, system, course.knots, change)
        rows = [own[:, 0] / self.scales[block.name] for block, own in zip(self.blocks, found, strict=True)]
        return np.concatenate([*rows, 0 * self.shift_scales])

    def run_of(self, block: Block) -> Run:
        return self.data.runs[block.run]


def _defect(system: System, defects: Defects, index: int) -> Change:
    knot, moved = defects.knots[index], defects(index)[:, :, None]
    return Change(
        system.state(knot.time, torch.from_numpy(knot.field)), 0 * moved, moved, knot.error[:, :, None]
    )
