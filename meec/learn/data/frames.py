"""Steady runs of one specimen as the frames of a history: their order, their times, and the loads between them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import nnls
from scipy.spatial import cKDTree

from meec import xp
from meec.laws.term_law import LONE
from meec.learn.data.runs import Data, Run
from meec.learn.data.seen import observed
from meec.linalg.solver import rigid_motions
from meec.models.measurement import Measurement
from meec.problem.curve import MeasuredCurve
from meec.problem.problem import Problem
from meec.xp import to_numpy

HELD = 0.02  # of the largest: a load or a motion that changes by less between two frames is held
# Of the largest load: by so much a solid must leave a line, for memory to be tried before all else.
BENT = 0.01
ALIKE = 0.35  # of the largest field: what a frame may have beside a multiple of it, and be of the same test
BETWEEN = 8  # places from one frame to the next


@dataclass(frozen=True, eq=False)
class Frames:
    """Of one specimen. It is at rest at time zero."""

    indices: Sequence[int]  # among the data's runs
    runs: Sequence[Run]

    @property
    def dated(self) -> bool:
        return bool(self.runs[-1].seen[LONE].time)

    @cached_property
    def times(self) -> np.ndarray:
        """Their own, or else their numbers."""
        return np.array(
            [run.seen[LONE].time for run in self.runs] if self.dated else range(1, len(self.runs) + 1), float
        )

    @cached_property
    def _fields(self) -> np.ndarray:
        """(T, M F) at the places of the first, without any rigid motion."""
        first, rows = self.runs[0].seen[LONE], []
        places = first.points[first.used[0].any(axis=1)]
        motions = rigid_motions(places, places.shape[1]).reshape(places.size, -1)
        for seen in (run.seen[LONE] for run in self.runs):
            known = seen.used[0].any(axis=1)
            rows.append(
                np.where(seen.used[0], seen.values[0], np.nan)[known][
                    cKDTree(seen.points[known]).query(places)[1]
                ].ravel()
            )
        whole = np.isfinite(rows).all(axis=0)
        fields, motions = np.array(rows)[:, whole], motions[whole]
        return fields - (motions @ np.linalg.lstsq(motions, fields.T)[0]).T if whole.sum() > 20 else fields

    @cached_property
    def peak(self) -> int:
        """The frame that has moved most."""
        return int(np.linalg.norm(self._fields, axis=1).argmax())

    @cached_property
    def motions(self) -> np.ndarray:
        """(T,) in shares of the peak's."""
        return _shares(self._fields, self._fields[self.peak])

    @cached_property
    def loads(self) -> np.ndarray:
        """(T,) the measured reactions, or else the stated loads, in shares of the largest. The peak's is positive."""
        rows = np.nan_to_num([run.seen[LONE].totals[0] for run in self.runs])
        if not rows.any():
            cases = (run.setting.first[LONE] for run in self.runs)
            rows = np.array([to_numpy(case.inflow(xp.zeros_like(case.values))).ravel() for case in cases])
        shares = _shares(rows, rows[np.linalg.norm(rows, axis=1).argmax()])
        return shares * (np.sign(shares @ self.motions) or 1.0)

    @property
    def bends(self) -> bool:
        """Whether they are of one test, and no linear solid would give them."""
        fields, motions = self._fields, self.motions
        rest = np.linalg.norm(fields - np.outer(motions, fields[self.peak]), axis=1).max()
        missed = self.loads - motions * (motions @ self.loads) / (motions @ motions + 1e-300)
        return bool(rest < ALIKE * np.linalg.norm(fields[self.peak]) and np.abs(missed).max() > BENT)

    @property
    def retraces(self) -> bool:
        """Whether it comes back, and does so along the way that it went, as far as the frames show that."""
        motions, loads = np.r_[0.0, self.motions], np.r_[0.0, self.loads]
        onward = np.r_[True, motions[1:] > np.maximum.accumulate(motions)[:-1] + HELD]
        if onward.all() or motions.min() < -HELD or self._held[0].any():
            return False
        way, back = (motions[onward], loads[onward]), motions[~onward]
        smooth = PchipInterpolator(*way)(back)
        return bool(np.all(np.abs(loads[~onward] - smooth) < BENT + np.abs(np.interp(back, *way) - smooth)))

    @property
    def strain(self) -> float:
        """At the peak, roughly."""
        points = self.runs[0].seen[LONE].points
        return (
            float(np.ptp(self._fields[self.peak]) / (np.ptp(points, axis=0).max() or np.inf))
            if self._fields.size
            else 0.0
        )

    @cached_property
    def _held(self) -> tuple[np.ndarray, np.ndarray]:
        """(T - 1,) whether the load stays while the specimen moves, and whether the specimen stays."""
        loads, motions = (np.abs(np.diff(x)) < HELD for x in (self.loads, self.motions))
        creeping = loads & (np.abs(np.diff(self.loads)) < np.abs(np.diff(self.motions)) / 2)
        return creeping & self.dated, motions & self.dated

    @property
    def sudden(self) -> bool:
        """Whether its load came at once, at time zero: it has come by then, or the frames begin with a hold."""
        return bool(self.times[0] == 0 or (len(self.runs) > 1 and np.any(np.array(self._held)[:, 0])))

    @cached_property
    def course(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and at each the (T,) weights of the frames in the fixed values.

        Those go straight from frame to frame, but under a load that is held. There they follow the sum of saturating
        exponentials that comes nearest to the frames, which does not depend on the law.
        """
        times, units = self.times, np.eye(len(self.runs))
        rows = {0.0: units[0] * self.sudden} | dict(zip(times.tolist(), units, strict=True))
        for held, group in groupby(range(len(times) - 1), self._held[0].__getitem__):
            steps = list(group)
            own = slice(steps[0], steps[-1] + 2)
            if not held or len(steps) < 2:
                continue
            creep = _creep(times[own], self.motions[own])
            for k in steps:
                inner = times[k] + (times[k + 1] - times[k]) * np.linspace(0, 1, BETWEEN + 1) ** 1.5
                moved = creep(inner) - creep(inner[:1])
                for time, share in zip(inner[1:-1], moved[1:-1] / (moved[-1] or np.inf), strict=True):
                    rows[float(time)] = units[k] + share * (units[k + 1] - units[k])
            if not steps[0] and times[0] < times[1] - times[0]:
                rows[0.0] = units[0] * float(np.clip(creep(np.zeros(1))[0] / creep(times[:1])[0], 0.5, 1.0))
        order = sorted(rows)
        return np.array(order), np.array([rows[time] for time in order])

    def curve(self, strain: float, stress: float) -> MeasuredCurve:
        """As if a tensile specimen had that strain at the peak, and that stress under the largest load."""
        times, weights = self.course
        loads = np.interp(times, np.r_[0, self.times], np.r_[self.loads[0] * self.sudden, self.loads])
        fine = np.unique([np.linspace(*pair, 1 + BETWEEN // 2) for pair in pairwise(times)])
        strains, stresses = (
            np.interp(fine, times, x) for x in (strain * weights @ self.motions, stress * loads)
        )
        return MeasuredCurve(
            strains, stresses, time=fine if self.dated else None, measure="true", trimmed=True
        )


def _shares(rows: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.asarray(rows @ unit / (unit @ unit + 1e-300))


def _creep(times: np.ndarray, motions: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function of the time."""
    lapses = np.geomspace(np.diff(times).min() / 3, 30 * np.ptp(times), 60)
    way = np.sign(motions[-1] - motions[0])

    def shapes(at: np.ndarray) -> np.ndarray:
        return -way * np.expm1(-(at[:, None] - times[0]) / lapses)

    amounts = nnls(shapes(times), motions - motions[0], maxiter=2000)[0]
    return lambda at: motions[0] + shapes(at) @ amounts


def histories(data: Data) -> list[Frames]:
    """One for each stretch of runs on one part. Empty, unless a law with memory could be the law of them all."""
    plain = data.fields == {LONE: 1} and data.signature.dimension == 3 and not data.signature.params
    if (
        not plain
        or data.stored
        or not data.scaled
        or data.curves
        or any(x.problem.compound for x in data.runs)
    ):
        return []
    groups: list[list[int]] = []
    for index, run in enumerate(data.runs):
        if index and _follows(data.runs[index - 1], run):
            groups[-1].append(index)
        else:
            groups.append([index])
    found = [Frames(own, [data.runs[k] for k in own]) for own in groups]
    return found * all(each.loads.any() and each.motions.any() for each in found)


def _follows(before: Run, after: Run) -> bool:
    (a, b), (early, late) = (before.problem, after.problem), (x.seen[LONE] for x in (before, after))
    same = np.array_equal(to_numpy(a.points), to_numpy(b.points)) and np.array_equal(a.held, b.held)
    same = same and (a.geometry, a.thickness, early.masks.shape) == (
        b.geometry,
        b.thickness,
        late.masks.shape,
    )
    if early.time is None or late.time is None:
        return same and early.time is late.time
    return same and late.time > early.time


def as_frames(problems: Any, solutions: Any, complexes: Any) -> tuple[Any, Any, Any]:
    """A solid's problem in time as a steady one for each time at which it has moved. Others stay as they are."""
    lists = [problems, solutions, *[complexes] * (complexes is not None)]
    if not all(isinstance(x, Sequence) and len(x) == len(problems) for x in lists):
        return problems, solutions, complexes  # and are refused where they are read
    found = []
    for index, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
        pairs = (
            _split(f"solutions[{index}]", problem, solution)
            if _is_history(problem, solution)
            else [(problem, solution)]
        )
        found += [(*pair, complexes and complexes[index]) for pair in pairs]
    return [x[0] for x in found], [x[1] for x in found], complexes and [x[2] for x in found]


def _is_history(problem: Any, solution: Any) -> bool:
    """A vector field with a start is a fluid's, unless it starts from rest and has a load cell or is a sheet."""
    if not isinstance(problem, Problem) or problem.times is None or problem.named or not problem.rank:
        return False
    solid = problem.geometry == "plane-stress" or bool(getattr(solution, "reactions", ()))
    initial = problem.fields[LONE].initial
    return not isinstance(solution, Mapping) and (initial is None or (solid and not to_numpy(initial).any()))


def _split(name: str, problem: Problem, solution: Any) -> list[tuple[Problem, Measurement]]:
    seen, field = observed(name, problem, solution)[LONE], problem.detached().fields[LONE]
    found: list[tuple[Problem, Measurement]] = []
    masks = [mask.reshape(field.problem.values.shape) for mask in seen.masks]
    for time, values, totals in zip(problem.times, seen.values, seen.totals, strict=True):
        steady = field.at(time)
        idle = not (
            to_numpy(steady.values)[steady.held].any() or np.nan_to_num(totals).any() or _is_loaded(steady)
        )
        if np.nan_to_num(values).any() and not (idle and not found):
            reactions = [(mask, x) for mask, x in zip(masks, totals, strict=True) if np.isfinite(x)]
            given = Measurement(
                values, None if seen.nodal else seen.points, reactions, load_error=seen.load_error
            )
            found.append((steady, replace(given, time=float(time - problem.times[0]))))
    if not found:
        raise ValueError(f"{name} never moves, which says nothing about a law.")
    return found


def _is_loaded(problem: Problem) -> bool:
    amounts = (
        x for key, x in problem.arrays.items() if key[0] in ("source", "flux", "loads") and x is not None
    )
    return any(np.nan_to_num(to_numpy(x)).any() for x in amounts)
