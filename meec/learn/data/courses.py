"""What is measured in a problem in time, and so is noisy too: its start, and its fixed values."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import make_smoothing_spline

from meec.learn.data.modes import smooth_modes
from meec.learn.data.roughness import spread, white_level
from meec.learn.data.runs import Run
from meec.learn.data.seen import FIELD
from meec.problem.schedules import Table
from meec.xp import to_numpy

LOOSE = 32  # smooth functions in which a measured start may be off. Its finer noise soon diffuses away.
DRAWN = 0.1  # of its range: how far a start that was drawn through a few sensors may be off between them
LATER = 8  # times. With fewer, a law that amplifies its start is favoured for what a loose one lets it fit.


def loosened(run: Run, name: str, noise: float) -> np.ndarray | None:
    """(N, K) the modes of a start, if that is a measurement itself."""
    field, seen, setting = run.problem.fields[name], run.seen[name], run.coarse
    if field.initial is None or field.problem.rank or len(run.times) < LATER or not np.ptp(field.initial):
        return None
    probes, start = seen.probes(setting.space), to_numpy(setting.initial())[:, setting.slices[name]]
    gaps = (probes @ start - seen.values[0]).ravel()
    gaps, count = gaps[~np.isnan(gaps)], len(seen.points)
    copied = len(gaps) > 0 and np.std(gaps) < noise / 2
    if not (copied or white_level(field.problem.points, field.initial, noise / 2)):
        return None
    modes = smooth_modes(setting.space, setting.first[name].held[:, 0])
    if count >= FIELD:
        modes = modes[:, : min(LOOSE, count // 3)]
        return (noise * modes / np.linalg.norm(probes @ modes, axis=0).clip(1e-300))[: len(field.initial)]
    modes = modes[:, : 2 * count] / np.abs(modes[:, : 2 * count]).max(axis=0)
    _, sizes, turns = np.linalg.svd(probes @ modes)
    sizes = np.pad(sizes, (0, len(turns) - len(sizes)))
    return (modes @ turns.T / (sizes / noise + 1 / (DRAWN * np.ptp(start))))[: len(field.initial)]


def steadied(run: Run) -> dict[str, np.ndarray]:
    """By field, its fixed values smoothed in time, if they are noisy; they would roughen every march."""
    fixed = {}
    for name, field in run.given.fields.items():
        table, held, seen = field.changing.get(("values", "", "")), field.problem.held, run.seen.get(name)
        if not held.any() or len(run.times) < 6:
            continue
        if isinstance(table, Table) and table.rows.ndim > field.problem.values.ndim:
            rows = table.rows.reshape(len(run.times), *held.shape)[:, held]
        elif table is None and seen is not None and seen.nodal:
            rows = seen.values[:, held]
            if np.isnan(rows).any() or not np.array_equal(rows[0], seen.given[held]):
                continue
        else:
            continue
        if (smooth := _smoothed(run.times, rows)) is not None:
            values = np.zeros((len(rows), *held.shape))
            values[:, held] = smooth if table is not None else rows.mean(axis=0)
            fixed[name] = values.reshape(len(rows), *field.problem.values.shape)
    return fixed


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
