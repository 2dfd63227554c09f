"""The rigid motion in a measured displacement, as when a grip slips or a camera is knocked.

Fixed values that were measured move with it, and only its second order harms: a turn by t reads as a strain of
-t^2 / 2. Stated ones do not move, so there all of it is taken out of the data, and its error is left slack for the fit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from meec.arrays import to_numpy
from meec.learn.outcome import residuals
from meec.learn.plain import Plain
from meec.learn.roughness import spread
from meec.linalg.solver import rigid_motions
from meec.models.examples import Examples
from meec.models.record import Record

LEAST = 20  # measured values. Fewer cannot tell a rigid motion from a law.
TURNED = 2.0  # times the strain: a smaller turn is a part of the deformation, and its second order no larger
FALSE = 1e-3  # of the strain: a smaller false one is left in
LEFT = 0.5  # the most of the residual at the supports that may remain without the motion
CLEARLY = (
    1.05  # the factor on the residual by which a turn must fit better to first order, which no real one is
)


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


def stilled(examples: Examples, plain: Plain) -> Examples:
    """Without the rigid motion in their data, if there is any that harms."""
    movable = all(
        r.problem.rank and r.problem.depth is not None and r.used.sum() >= LEAST for r in examples.records
    )
    if not movable:
        return examples
    best, missed = examples, _miss(examples, plain)
    before = missed
    for finite, other in _readings(examples, before):
        own = _miss(other, plain)
        if other.records[0].adrift and own.held > LEFT * before.held:
            continue
        if own.overall < missed.overall * (CLEARLY if finite else 1 / CLEARLY):
            best, missed = other, own
    return best


def _readings(examples: Examples, before: Miss) -> Iterator[tuple[bool, Examples]]:
    """Each with whether its turn is a finite one."""
    records = examples.records
    motions = [Motion.of(record.points, record.values) for record in records]
    turned = [_turns(record, motion) for record, motion in zip(records, motions, strict=True)]
    if before.rest < LEFT * before.held:
        for finite in (True, False)[: 1 + any(turned)]:
            moved = [
                replace(r, values=motion.undone(r.points, r.values, finite and own), adrift=True)
                for r, motion, own in zip(records, motions, turned, strict=True)
            ]
            yield finite, _anew(examples, moved)
    if any(turned) and all(record.floats for record in records):
        pairs = zip(records, motions, turned, strict=True)
        yield True, _anew(examples, [_with_supports(r, motion) if own else r for r, motion, own in pairs])


def _turns(record: Record, motion: Motion) -> bool:
    gradient = motion.gradient
    angle = np.linalg.norm(gradient - gradient.T, 2) / 2
    rest = motion.undone(record.points, record.values, True)
    strain = 3 * spread(rest[record.used]) / np.ptp(record.points, axis=0).max()
    return bool(angle > TURNED * strain and angle**2 / 2 > FALSE * strain)


def _with_supports(record: Record, motion: Motion) -> Record:
    problem = record.problem
    given = np.where(problem.held, to_numpy(problem.values), np.nan)
    values = np.nan_to_num(motion.undone(to_numpy(problem.points), given, True))
    return replace(
        record,
        problem=replace(problem, values=values),
        values=motion.undone(record.points, record.values, True),
    )


def _anew(examples: Examples, records: list[Record]) -> Examples:
    problems = [record.problem for record in records]
    return Examples.of(problems, records, examples.complexes, examples.method, False, examples.raising)


def _miss(examples: Examples, plain: Plain) -> Miss:
    objective, trial = plain(examples)
    pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for record, missed in zip(examples.records, residuals(objective.examples, trial), strict=True):
        problem, used = record.problem, record.used
        nodes, near = to_numpy(problem.points), np.zeros_like(used)
        for component in np.flatnonzero(used.any(axis=0)):
            distances = cKDTree(nodes[problem.held[:, component]]).query(record.points)[0]
            near[:, component] = distances <= np.quantile(distances[used[:, component]], 0.1)
        rest = Motion.of(record.points, missed).undone(record.points, missed, False)
        motions = rigid_motions(record.points, used.shape[1])
        rest = min(rest, missed - motions @ np.linalg.lstsq(motions[used], missed[used])[0], key=_size)
        pieces.append((missed[used], missed[near & used], rest[near & used]))
    return Miss(*(_size(np.concatenate(each)) for each in zip(*pieces, strict=True)))


def _size(values: np.ndarray) -> float:
    """The root mean square of all but the largest twentieth."""
    squares = np.sort(values[~np.isnan(values)] ** 2)
    return float(squares[: 1 + 19 * len(squares) // 20].mean() ** 0.5)
