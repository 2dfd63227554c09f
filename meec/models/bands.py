"""What the doubt about a law does to a solution: to its field, its reactions and its peak flux.

Each variance is that of the constants, plus the sum over the rivals of probability times the square of the change.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from operator import add
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.models.error_bars import WIDTH
from meec.models.solution import Intervals, von_mises
from meec.models.variants import Variants
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.solve.spread import Spread
from meec.xp import Array, to_numpy

# In sizes of what it changes: the most that a rival's change counts for, and what one counts for that has no value.
# First order says nothing so far out. More would let the least likely rival raise a warning.
LARGE = 2.0
# A band that is warned of, as a share. Less would warn of more answers that are right. A reaction is printed
# with its interval, and so only one that says little needs a warning too.
WIDE = {"field": 0.03, "reactions": 0.25}
FLAT = 1e-6  # of a field's level: a smaller variation is what a solve leaves
SETTLED = 0.1  # of a march's range. Less would warn of the relative error of a flow that has all but ceased.


class Doubt(NamedTuple):
    field: str
    of: str  # "field" or "reactions"
    share: float  # half the 95% interval, over the field's variation or over the largest total reaction
    rival: int | None  # the one that causes most of it, unless the constants cause more
    step: np.ndarray  # (P,) the change of the law's numbers, by one standard deviation, that causes most

    @property
    def width(self) -> float:
        """Over that which is warned of."""
        return self.share / WIDE[self.of]


class Bands(NamedTuple):
    fields: dict[str, np.ndarray]  # (T, N, ...) half the 95% interval, in the user's units
    intervals: dict[str, Intervals]
    worst: Doubt


def bands(system: System, path: Path, variants: Variants, moves: Spread, unscaled: Collection[str]) -> Bands:
    """The reactions of an `unscaled` field are known only up to a factor, and so raise no doubt."""
    setting, scales, axes = system.setting, system.setting.scales, variants.axes
    values = path.fields[:, system.space.originals] + scales.offset / scales.amplitude
    units, fields, doubts = scales.amplitude * to_numpy(system.amplitudes), {}, []
    for name, own in setting.slices.items():
        problem, size = setting.fields[name].problem, _variation(values[..., own])
        unknown = size * ~problem.held / np.sqrt(values[..., own].size)
        rivals = _weighted(moves.rivals[:, :, own], size, unknown, variants)
        deviations = np.sqrt(moves.deviations[..., own] ** 2 + np.sum(rivals**2, axis=3))
        fields[name] = (WIDTH * units[own] * deviations).reshape(len(values), *problem.values.shape)
        squares = np.sum(rivals**2, axis=(0, 1, 2))
        doubts.append(_doubt(name, "field", moves.products[own].sum(axis=0), squares, size, variants))

    intervals = _intervals(system, variants, moves.last)
    for name, (reactions, found) in intervals.items():
        masks = np.array(list(_regions(setting.fields[name].problem, reactions)))[:, found.points]
        size = np.linalg.norm(np.sum(masks * reactions[found.points], axis=1), axis=1).max()
        changes = np.einsum("mhf,hfk->mfk", masks, found.reactions)
        widest = changes[np.sum(changes**2, axis=(1, 2)).argmax()]
        if name not in unscaled and size > _negligible(system, path, name):
            products, squares = widest[:, :axes].T @ widest[:, :axes], np.sum(widest[:, axes:] ** 2, axis=0)
            doubts.append(_doubt(name, "reactions", products, squares * variants.alike, size, variants))
    worst = max(doubts, key=lambda doubt: doubt.width)
    return Bands(fields, {name: found for name, (_, found) in intervals.items()}, worst)


def _variation(values: np.ndarray) -> float:
    """The norm of (T, N, F) values about their mean. A field that is the same everywhere goes by its level."""
    level, variation = np.linalg.norm(values), np.linalg.norm(values - values.mean(axis=(0, 1)))
    return float(variation if variation > FLAT * level else level or np.sqrt(values.size))


def _weighted(
    changes: np.ndarray, size: float, unknown: np.ndarray | float, variants: Variants
) -> np.ndarray:
    """(..., R) each rival's change times the root of its probability. `unknown` is a change of that `size`."""
    changes = np.where(variants.lost, LARGE * np.asarray(unknown)[..., None], changes)
    norms = np.sqrt(np.sum(changes**2, axis=tuple(range(changes.ndim - 1))))
    return changes * np.minimum(LARGE * size / (norms + 1e-100), 1) * np.sqrt(variants.weights)


def _doubt(
    field: str, of: str, products: np.ndarray, squares: np.ndarray, size: float, variants: Variants
) -> Doubt:
    """From the (K, K) products of the changes along the axes, and the (R,) squares of those under the rivals."""
    share = WIDTH * float(np.sqrt(products.trace() + squares.sum())) / size
    rival = int(squares.argmax()) if squares.sum() > products.trace() else None
    return Doubt(field, of, share, rival, (variants.steps @ np.linalg.eigh(products)[1])[:, -1:].sum(axis=1))


@xp.tracking(False)
def _intervals(
    system: System, variants: Variants, moves: np.ndarray
) -> dict[str, tuple[np.ndarray, Intervals]]:
    """For each field at the last time, with its (N, F) reactions then."""
    space, axes, cases = system.space, variants.axes, system.setting.first
    problems = [field.problem for field in system.setting.fields.values()]
    points = [np.flatnonzero(problem.held.any(axis=1)) for problem in problems]
    masks = [space.array(case.held) for case in cases.values()]

    def outcomes(answers: list[Array]) -> list[tuple[np.ndarray, float]]:
        return [
            (to_numpy(space.reactions(problem, balance * held))[rows], _peak(space.at_points(flux)))
            for problem, rows, held, balance, flux in zip(
                problems, points, masks, answers[::2], answers[1::2], strict=True
            )
        ]

    own, found = variants.finals[0], {}
    others = [outcomes([*map(add, own, effect)]) for effect in variants.effects(moves)]
    for name, problem, rows, (held, peak), *theirs in zip(
        cases, problems, points, outcomes(own), *others, strict=True
    ):
        changes = np.stack([x - held for x, _ in theirs], axis=2)
        peaks = np.array([x - peak for _, x in theirs])
        changes[..., axes:] = _weighted(
            changes[..., axes:], float(np.linalg.norm(held)) or np.inf, held, variants
        )
        peaks[axes:] = _weighted(peaks[axes:], peak or np.inf, peak, variants)
        reactions = np.zeros(problem.held.shape)
        reactions[rows] = held
        found[name] = reactions, Intervals(rows, changes, WIDTH * float(np.linalg.norm(peaks)))
    return found


def _peak(flux: Array) -> float:
    return float((von_mises(flux, None) if flux.shape[1] > 1 else xp.norm(xp.flatten(flux, 1), axis=1)).max())


def _regions(problem: Problem, reactions: np.ndarray) -> Iterator[np.ndarray]:
    """(N, F) masks: each support, and for one whose total hides what passes through it, what enters and leaves."""
    yield from (problem.spread(support.mask) for support in problem.supports)
    yield from (reactions > 0, reactions < 0)


def _negligible(system: System, path: Path, name: str) -> float:
    """A total reaction that is round-off, or what is left of a transient, beside one that the field could drive."""
    space, own = system.space, system.setting.slices[name]
    field = path.fields[..., own] * to_numpy(system.amplitudes)[own]
    drop = FLAT * np.abs(field).max() + (0 if path.root else SETTLED * np.ptp(field))
    volume = float(xp.detach(space.integral(xp.ones_like(space.radii)[:, None])).sum())
    modulus = float(np.mean(system.parts(path.state(system, -1))[name].diffusivity()))
    return float(
        system.setting.scales.load * modulus * drop * volume / np.ptp(space.points, axis=0).max() ** 2
    )
