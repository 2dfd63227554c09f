"""The rigid motion in a measured displacement, as when a grip slips or a camera is knocked.

Fixed values that were measured move with it, and only its second order harms: a turn by t reads as a strain of
-t^2 / 2. Stated ones do not move, so there all of it is taken out of the data, and its error is left slack for the fit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from meec.arrays import to_numpy
from meec.learn.data.roughness import spread
from meec.learn.data.runs import Data, Run, with_values
from meec.learn.data.seen import Seen
from meec.linalg.solver import rigid_motions

Misses = Callable[[Data], list[np.ndarray]]  # for each run, (T, M, F) the plainest law's answer less the data
Stilling = Callable[[Run], Run]

LEAST = 20  # measured values. Fewer cannot tell a rigid motion from a law.
TURNED = 2.0  # times the strain: a smaller turn is a part of the deformation, and its second order no larger
FALSE = 1e-3  # of the strain: a smaller false one is left in
LEFT = 0.5  # the most of the residual at the supports that may remain without the motion
CLEARLY = 1.05  # the factor by which a turn must fit better to first order, which no real one is


@dataclass(frozen=True, eq=False)
class Motion:
    """The affine map that is nearest to a displacement, whatever a few outliers do."""

    centre: np.ndarray  # (d,)
    shift: np.ndarray  # (d,) at the centre
    gradient: np.ndarray  # (d, d)

    @classmethod
    def of(cls, points: np.ndarray, values: np.ndarray) -> Motion:
        centre, size, d = points.mean(axis=0), np.ptp(points, axis=0).max(), points.shape[1]
        basis, affine = np.c_[(points - centre) / size, np.ones(len(points))], np.zeros((d + 1, d))
        for component, column in enumerate(values.T):
            known = sound = ~np.isnan(column)
            for _ in range(4 * known.any()):
                affine[:, component] = np.linalg.lstsq(basis[sound], column[sound], rcond=1e-3)[0]
                rest = np.abs(column - basis @ affine[:, component])
                sound = known & (rest <= 6 * spread(rest[known]) + 1e-12 * np.abs(column[known]).max())
        return cls(centre, affine[-1], affine[:-1].T / size)

    @property
    def rotation(self) -> np.ndarray:
        left, _, right = np.linalg.svd(np.eye(len(self.shift)) + self.gradient)
        return np.asarray(left @ right)

    def undone(self, points: np.ndarray, values: np.ndarray, finite: bool) -> np.ndarray:
        """Without `finite`, the turn is taken to first order, as a linear solver gives it."""
        arms, moved = points - self.centre, values - self.shift
        if not finite:
            return moved - arms @ (self.gradient.T - self.gradient) / 2
        filled = np.where(np.isnan(moved), arms @ self.gradient.T, moved)
        return (arms + filled) @ self.rotation - arms + 0 * moved


class Miss(NamedTuple):
    """The plainest law's residual, in the field's unit."""

    overall: float
    held: float  # among the values nearest to the supports
    rest: float  # the same, less its own rigid motion


def stilling(data: Data, misses: Misses) -> Stilling | None:
    """What takes the rigid motion out of a lone steady solid's measurements, if there is any that harms."""
    if list(data.fields.values()) != [1] or not all(map(_shows, data.runs)):
        return None
    best, least = None, (before := _miss(data, misses))
    for finite, undo in _ways(data, before):
        miss = _miss(other := stilled(data, undo), misses)
        if other.seen[0].adrift and miss.held > LEFT * before.held:
            continue
        if miss.overall < least.overall * (CLEARLY if finite else 1 / CLEARLY):
            best, least = undo, miss
    return best


def stilled(data: Data, undo: Stilling) -> Data:
    return replace(data, runs=[undo(run) if _shows(run) else run for run in data.runs])


def _shows(run: Run) -> bool:
    steady = run.problem.times is None
    return steady and all(x.problem.depth and x.used.sum() >= LEAST for x in run.seen.values())


def _ways(data: Data, before: Miss) -> Iterator[tuple[bool, Stilling]]:
    """Each with whether its turn is a finite one."""
    turned = any(_turns(seen, _motion(seen)) for seen in data.seen)
    if before.rest < LEFT * before.held:
        for finite in (True, False)[: 1 + turned]:
            yield finite, partial(_adrift, finite=finite)
    if data.measured and turned and all(seen.floats for seen in data.seen):
        yield True, _with_supports


def _motion(seen: Seen) -> Motion:
    return Motion.of(seen.points, np.where(seen.used, seen.values, np.nan)[0])


def _turns(seen: Seen, motion: Motion) -> bool:
    angle = np.linalg.norm(motion.gradient - motion.gradient.T, 2) / 2
    rest = motion.undone(seen.points, seen.values[0], True)
    strain = 3 * spread(rest[seen.used[0]]) / np.ptp(seen.points, axis=0).max()
    return bool(angle > TURNED * strain and angle**2 / 2 > FALSE * strain)


def _adrift(run: Run, finite: bool) -> Run:
    ((name, seen),) = run.seen.items()
    motion = _motion(seen)
    values = motion.undone(seen.points, seen.values[0], finite and _turns(seen, motion))
    return run.seeing({name: replace(seen, values=values[None], adrift=True)})


def _with_supports(run: Run) -> Run:
    ((name, seen),) = run.seen.items()
    if not (seen.floats and _turns(seen, motion := _motion(seen))):
        return run
    problem = with_values(
        run.given, {name: np.nan_to_num(motion.undone(to_numpy(run.given.points), seen.given, True))}
    )
    seen = replace(seen, problem=problem.first, values=motion.undone(seen.points, seen.values[0], True)[None])
    return replace(run, given=problem, problem=problem, seen={name: seen})


def _miss(data: Data, misses: Misses) -> Miss:
    pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for seen, (missed,) in zip(data.seen, misses(data), strict=True):
        nodes, used = to_numpy(seen.problem.points), seen.used[0]
        near = np.zeros_like(used)
        for component in np.flatnonzero(used.any(axis=0)):
            distances = cKDTree(nodes[seen.problem.held[:, component]]).query(seen.points)[0]
            near[:, component] = distances <= np.quantile(distances[used[:, component]], 0.1)
        rest = Motion.of(seen.points, missed).undone(seen.points, missed, False)
        motions = rigid_motions(seen.points, used.shape[1])
        rest = min(rest, missed - motions @ np.linalg.lstsq(motions[used], missed[used])[0], key=_size)
        pieces.append((missed[used], missed[near & used], rest[near & used]))
    return Miss(*(_size(np.concatenate(each)) for each in zip(*pieces, strict=True)))


def _size(values: np.ndarray) -> float:
    """The root mean square of all but the largest twentieth."""
    squares = np.sort(values[~np.isnan(values)] ** 2)
    return float(squares[: 1 + 19 * len(squares) // 20].mean() ** 0.5)
