"""The data's noise, their outliers and what else in them was measured: before a fit, and after."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meec.learn.data.courses import loosened, steadied
from meec.learn.data.fixed_values import slackened
from meec.learn.data.outliers import GROSS, clumps, spikes, wild
from meec.learn.data.roughness import FEW, WHITE, spread, white, white_level
from meec.learn.data.runs import Data, Run
from meec.learn.data.seen import Seen

QUIET = 1e-3  # of the field's deviation: less noise is left to count as the discretisation's error
SPIKE = 0.2  # of the field's deviation: the least outlier that is looked for in data with no noise
UNEQUAL = 10.0  # the most that the levels of two components or examples may differ, as weights

Misses = Sequence[Mapping[str, np.ndarray]]  # for each run and field, (T, M, F) a law's answer less the data


def first_look(data: Data) -> Data:
    """With no law yet, only the grossest outliers show, and only noise that is plainly white."""
    runs = []
    for run in data.runs:
        seen = {name: _looked(each, data.noise.get(name)) for name, each in run.seen.items()}
        fixed = steadied(run)
        for name, each in seen.items():
            if each.levels is not None and run.problem.times is None:
                fixed |= {name: pair[0]} if (pair := slackened(each, each.levels, each.levels)) else {}
        runs.append(run.seeing(seen, fixed))
    return replace(data, runs=runs)


def _looked(seen: Seen, stated: float | None) -> Seen:
    outliers = np.zeros_like(seen.outliers)
    for found, values, known in _components(outliers, seen.values, seen.known):
        found[known] = wild(values[known])
    seen = replace(seen, outliers=outliers)
    seen = replace(seen, outliers=outliers | _outliers(seen, seen.deformation, 2 * seen.deviation))
    columns = _components(seen.values[-1:], seen.used[-1:])
    least = QUIET * replace(seen, levels=np.zeros(outliers.shape[2])).deviation  # as if it were measured
    level = stated or max(white_level(seen.points[used[0]], x[used], least) for x, used in columns)
    return replace(seen, levels=np.full(outliers.shape[2], level)) if level else seen


def reviewed(data: Data, misses: Misses, shared: Mapping[str, tuple[float, float]]) -> Data:
    """With the noise that a law's misses show.

    `shared` has the fields whose noise neighbours share: its share of the misses' mean square, and its redundancy.
    """
    seen: list[dict[str, Seen]] = [{} for _ in data.runs]
    fixed = [steadied(run) for run in data.runs]
    for name in data.fields:
        indices = [index for index, run in enumerate(data.runs) if name in run.seen]
        pairs = [(data.runs[index], misses[index][name]) for index in indices]
        roughs = np.array([_roughness(run, run.seen[name], miss) for run, miss in pairs])
        pooled = spread(np.concatenate([np.zeros(0), *(miss[run.seen[name].used] for run, miss in pairs)]))
        share, redundancy = shared.get(name, (0.0, 1.0))
        noisy = name in data.noise or name in shared or any(_is_noise(run, name, x) for run, x in pairs[:4])
        for index, (run, miss), rough in zip(indices, pairs, roughs, strict=True):
            each, levels = run.seen[name], None
            least = max(10 * GROSS * pooled, SPIKE * each.deviation)
            if noisy:
                levels = _levels(rough, roughs, data.noise.get(name) or share**0.5 * pooled, pooled, each)
                least /= 10
            outliers = _outliers(each, miss, least)
            each = replace(each, outliers=outliers, levels=levels, redundancy=redundancy, slack=None)
            steady = run.problem.times is None
            if levels is not None and steady and (pair := slackened(each, levels, np.fmin(rough, levels))):
                fixed[index][name], each = pair[0], replace(each, slack=pair[1])
            start = QUIET * each.deviation if levels is None else float(levels[0]) * redundancy**0.5
            few = each.sensors < FEW and each.points.shape[1] == 1
            seen[index][name] = replace(each, loose=loosened(run, name, start) if noisy or few else None)
    return replace(data, runs=[*map(Run.seeing, data.runs, seen, fixed)])


def differs(old: Data, new: Data) -> bool:
    """Whether a fit could come out otherwise."""
    for before, after in zip(old.seen, new.seen, strict=True):
        if any((getattr(before, x) is None) != (getattr(after, x) is None) for x in ("levels", "slack")):
            return True
        if np.sum(before.outliers != after.outliers) > 1e-3 * before.used.sum():
            return True
        if before.levels is not None and after.levels is not None:
            change = np.log(after.levels / before.levels * (after.redundancy / before.redundancy) ** 0.5)
            if np.abs(change).max() > 0.4 or (before.loose is None) != (after.loose is None):
                return True
    return False


def _levels(rough: np.ndarray, every: np.ndarray, level: float, pooled: float, seen: Seen) -> np.ndarray:
    """(F,). Roughness is free of the law's misfit, and so tells best how the components and examples differ."""
    known = every[~np.isnan(every)]
    typical = float(np.sqrt(np.mean(known**2))) if len(known) else pooled
    ratios = (
        np.nan_to_num(rough / (typical + 1e-300), nan=1.0).clip(1 / UNEQUAL) if seen.sensors >= FEW else 1.0
    )
    return np.full(len(rough), max(level or min(typical, pooled), QUIET / 10 * seen.deviation)) * ratios


def _roughness(run: Run, seen: Seen, miss: np.ndarray) -> np.ndarray:
    """(F,) of the data, or of a law's miss if that is less."""
    return np.fmin(_rough(run, seen, miss), _rough(run, seen, seen.values))


def _rough(run: Run, seen: Seen, values: np.ndarray) -> np.ndarray:
    """(F,), NaN where the values are too few."""
    columns = _components(np.where(seen.used, values, np.nan))
    return np.array([white(seen.points, run.times, column) for (column,) in columns])


def _is_noise(run: Run, name: str, miss: np.ndarray) -> bool:
    """Whether the data's roughness is. What the law reproduces is the field's own detail, as on a coarse mesh."""
    seen = run.seen[name]
    if not seen.whole and seen.used.sum() < FEW:
        return True
    theirs, left, ours = (
        np.nan_to_num(_rough(run, seen, x)) for x in (seen.values, miss, seen.values + miss)
    )
    theirs, left, ours = (float(np.linalg.norm(x)) for x in (theirs, left, ours))
    detail = seen.whole and len(run.times) == 1 and ours > left / (2 if seen.pinned else 1)
    return min(theirs, left) > QUIET * seen.deviation and theirs > WHITE * left and not detail


def _outliers(seen: Seen, values: np.ndarray, least: float) -> np.ndarray:
    outliers = np.zeros_like(seen.outliers)
    for found, column, known in _components(outliers, values, seen.known & ~np.isnan(values)):
        given = seen.places[known], column[known], least
        found[known] = (
            spikes(*given) | clumps(*given) | (wild(column[known]) & (np.abs(column[known]) > least))
        )
    return outliers


def _components(*arrays: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Views of each (T, M, F) array, component by component."""
    return list(zip(*(np.moveaxis(array, 2, 0) for array in arrays), strict=True))
