"""The noise in a system's data. It is rough in space and in time, and what a law misses is smooth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.spatial import cKDTree

from meec.learn.roughness import GROSS, spread, white_level
from meec.learn.system.objective import Block, Objective
from meec.learn.system.runs import Run
from meec.problem.problem import Problem
from meec.problem.schedules import Table

FAINT = 1e-3  # of a field's standard deviation: a roughness below this is not taken for noise
LOOSE = 32  # smooth functions in which a measured start may be off. Its finer noise soon diffuses away.
DRAWN = 0.1  # of its range: how far an interpolated start may be off
LATER = 8  # times. With fewer, a law that amplifies its start is favoured for what a loose one lets it fit.
MANY = 12  # positions, from which neighbours in space tell the noise


def in_time(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far (T, ...) values lie off the line through their measured neighbours in time, scaled like their noise."""
    flat = values.reshape(len(times), -1)
    rows, known = np.arange(len(times))[:, None], ~np.isnan(flat)
    before = np.maximum.accumulate(np.where(known, rows, 0))[:-2]
    after = np.minimum.accumulate(np.where(known, rows, len(times) - 1)[::-1])[::-1][2:]
    share = (times[1:-1, None] - times[before]) / (times[after] - times[before])
    line = (1 - share) * np.take_along_axis(flat, before, 0) + share * np.take_along_axis(flat, after, 0)
    found = np.full(flat.shape, np.nan)
    found[1:-1] = (flat[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return found.reshape(values.shape)


def in_space(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The same off the mean of their neighbours in space, for (T, M, F) values."""
    if len(points) < MANY:
        return np.full(values.shape, np.nan)
    near = values[:, cKDTree(points).query(points, 1 + 2 * points.shape[1])[1][:, 1:]]
    counts = np.sum(~np.isnan(near), axis=2).astype(float)
    counts[counts == 0] = np.nan
    return (values - np.nansum(near, axis=2) / counts) / np.sqrt(1 + 1 / counts)


def levels(objective: Objective, misses: list[np.ndarray]) -> dict[str, float]:
    """Each field's noise. A start's own noise stays in a field that hardly diffuses, and is rough only in space."""
    found = {}
    for name, size in objective.spreads.items():
        squares, counts = [], []
        for block, miss in zip(objective.blocks, misses, strict=True):
            if block.name == name:
                run, miss = objective.run_of(block), np.where(block.used, miss, np.nan)
                ways = [in_space(run.seen[name].points[block.chosen], miss)]
                ways += [in_time(run.times, miss)] if len(miss) > 3 and not block.loose else []
                ways = [rough for rough in ways if np.sum(~np.isnan(rough)) >= 6] or [miss]
                squares.append(min(np.nanmean(rough**2) for rough in [*ways, miss]))
                counts.append(block.used.sum())
        level = float(np.average(squares, weights=counts) ** 0.5)
        found[name] = level * (level > FAINT * size)
    return found


def outliers(run: Run, block: Block, miss: np.ndarray, least: float) -> np.ndarray:
    """(T, M, F) bool: far off the law, and far further than their neighbours in time and in space are."""
    miss, points = np.where(block.used, miss, np.nan), run.seen[block.name].points[block.chosen]
    sizes = np.nan_to_num(np.abs(miss))
    far = sizes > max(1.2 * GROSS * spread(miss[block.used]), least)
    around = [np.pad(sizes, ((2, 2), (0, 0), (0, 0)), "reflect")[k : k + len(miss)] for k in (0, 1, 3, 4)]
    around = around * (len(miss) > 4)
    if len(points) >= MANY:
        around += [sizes[:, near] for near in cKDTree(points).query(points, 7)[1].T[1:]]
    return far & (sizes > 2 * GROSS * np.median(around, axis=0)) if around else np.zeros_like(far)


def roughness(points: np.ndarray, values: np.ndarray, least: float) -> float:
    """The white noise in an (N,) field that is above `least`, with no law to go by."""
    return white_level(np.pad(points, ((0, 0), (0, int(points.shape[1] == 1)))), values, least)


def loosened(run: Run, block: Block, noise: float) -> Block:
    """With modes for its start, if that is a measurement itself."""
    field, seen, space = run.setting.fields[block.name], run.seen[block.name], run.quick.space
    if (
        field.initial is None
        or field.problem.rank
        or not noise
        or len(seen.points) < MANY
        or len(run.times) < LATER
    ):
        return block
    probes = seen.probes(space)
    start = run.quick.initial().numpy()[:, run.quick.slices[block.name]]
    gaps = (probes @ start - seen.values[0]).ravel()
    copied = (known := ~np.isnan(gaps)).any() and np.std(gaps[known]) < noise / 2 and np.ptp(start) > 0
    if not (copied or roughness(field.problem.points, field.initial, noise / 2)):
        return block
    modes = run.modes(block.name)[0][:, : min(LOOSE, len(seen.points) // 3)]
    return replace(block, modes=modes / np.linalg.norm(probes @ modes, axis=0).clip(1e-300))


def unpinned(run: Run, block: Block, noise: float) -> Block:
    """With modes for a start that was drawn through a few sensors on a line: between them it may be far off."""
    field, seen, space = run.setting.fields[block.name], run.seen[block.name], run.quick.space
    if (
        field.initial is None
        or space.points.shape[1] > 1
        or len(seen.points) >= MANY
        or len(run.times) < LATER
    ):
        return block
    probes, start = seen.probes(space), run.quick.initial().numpy()[:, run.quick.slices[block.name]]
    gaps = (probes @ start - seen.values[0]).ravel()
    if np.isnan(gaps).all() or not np.nanmax(np.abs(gaps)) < 1e-6 * np.ptp(start):
        return block
    modes = run.modes(block.name)[0][:, : 2 * len(seen.points)]
    modes = modes / np.abs(modes).max(axis=0)
    _, sizes, turns = np.linalg.svd(probes @ modes)
    sizes = np.pad(sizes, (0, len(turns) - len(sizes)))
    return replace(block, modes=modes @ turns.T / (sizes + max(noise / np.ptp(start), FAINT) / DRAWN))


def steadied(run: Run) -> Problem | None:
    """The problem with its fixed values smoothed, if they are noisy; they would roughen every march."""
    problem, found = run.setting.problem, {}
    for name, field in run.setting.fields.items():
        table, held = field.changing.get(("values", "", "")), field.problem.held
        if not held.any() or len(run.times) < 6:
            continue
        if isinstance(table, Table) and table.rows.ndim > field.problem.values.ndim:
            rows = table.rows.reshape(len(run.times), *held.shape)[:, held]
        elif table is None and name in run.seen and run.seen[name].nodes is not None:
            rows = run.seen[name].values[:, held]
            if np.isnan(rows).any() or not np.array_equal(
                rows[0], field.problem.values.reshape(held.shape)[held]
            ):
                continue
        else:
            continue
        if (smooth := _smoothed(run.times, rows)) is not None:
            values = np.zeros((len(rows), *held.shape))
            values[:, held] = smooth if table is not None else rows.mean(axis=0)
            found[name] = values.reshape(len(rows), *field.problem.values.shape)
    if not found:
        return None
    if not problem.named:
        return replace(problem, values=next(iter(found.values())))
    given = (
        problem.values if isinstance(problem.values, dict) else dict.fromkeys(problem.fields, problem.values)
    )
    return replace(problem, values={**given, **found})


def _smoothed(times: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """(T, K) the few patterns that stand out of white noise, each smooth in time. None if there is no such noise."""
    second, fourth = (spread(np.diff(rows, k, axis=0)) / size for k, size in ((2, 6**0.5), (4, 70**0.5)))
    if not fourth > max(0.6 * second, 1e-7 * np.abs(rows).max()):
        return None
    mean = rows.mean(axis=0)
    courses, sizes, patterns = np.linalg.svd(rows - mean, full_matrices=False)
    found = np.tile(mean, (len(rows), 1))
    for k in np.flatnonzero(sizes > 1.2 * fourth * np.sqrt(rows.shape).sum()):
        found += np.outer(_spline(times, sizes[k] * courses[:, k], fourth), patterns[k])
    return found


def _spline(times: np.ndarray, values: np.ndarray, noise: float) -> np.ndarray:
    """The smoothing spline that is expected to err least. SciPy's own choice may flatten a wave altogether."""
    place = (times - times[0]) * (len(times) - 1) / np.ptp(times)
    best = np.inf, values
    for stiffness in np.geomspace(1e-2, (len(times) / 2) ** 4, 16):
        smooth = make_smoothing_spline(place, values, lam=stiffness)(place)
        freedom = 1 + np.minimum((np.diff(place) ** 3 / stiffness / 64) ** 0.25, 0.9).sum()  # by Silverman
        best = min(
            best, (np.sum((smooth - values) ** 2) + 2 * noise**2 * freedom, smooth), key=lambda pair: pair[0]
        )
    return best[1]
