"""Readings that no field can have had, such as a logger's -9999. They become gaps before anything is made of them.

The fit finds the lesser outliers by their residuals. But fixed values, starts and outlines are made before there is a
law, so these tests need none, and err towards keeping a value.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy
from scipy.spatial import cKDTree

from meec.files.domain.samples import Samples
from meec.files.notes import note

# Each is a ratio to what the other readings do. Less would take a sharp peak or a pulse for a fault.
FAR = 50.0  # of the distance from the median
ABSURD = 1e4  # the same, from which no response of the neighbours can save a value
MARKED = 3.0  # the same, for a value that is written as loggers mark a fault
SUDDEN = 8.0  # of a step from one reading to the next
MATTERS = 0.05  # of the field's range: the least such step
FELT, DOMINANT = 0.05, 0.3  # the neighbours' response to a real pulse: of that pulse, or of the field's range
SHORT = 0.2  # of a record: a longer run is taken for a change that lasted
MINORITY = 0.4  # of the readings: more are the field itself
KINDS = 8  # of far values, or one in a hundred readings: more are a field that falls off steeply
NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)


def far(values: np.ndarray, ratio: float = FAR) -> np.ndarray:
    """(M,) bool, of (M, F): the few readings that lie beyond a gulf from all the others."""
    seen = np.isfinite(values).any(axis=1)
    if seen.sum() < 3:
        return np.zeros(len(values), bool)
    columns = values[:, np.isfinite(values).any(axis=0)]
    distances = np.nan_to_num(np.abs(columns - np.nanmedian(columns, axis=0))).max(axis=1)
    levels, counts = np.unique(distances[seen], return_counts=True)
    marks = np.isin(levels, distances[np.isin(np.abs(columns), NINES).any(axis=1)]) & (ratio == FAR)
    gulfs = (levels[1:] / np.where(marks[1:], MARKED, ratio) > levels[:-1]) & (levels[:-1] > 0)
    gulfs &= counts[::-1].cumsum()[::-1][1:] < MINORITY * seen.sum()
    gulfs &= np.arange(len(gulfs), 0, -1) <= max(KINDS, 0.01 * seen.sum())
    return np.asarray(distances > levels[gulfs.argmax()]) if gulfs.any() else np.zeros(len(values), bool)


def in_time(points: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(T, N) bool, of (T, N, ...): the far readings, and short runs that leap away unfelt by the other sensors."""
    values = values.reshape(*values.shape[:2], -1)
    rows = values.reshape(-1, values.shape[2])
    beyond, wild = (far(rows, ratio).reshape(values.shape[:2]) for ratio in (FAR, ABSURD))
    pulsed = (np.diff(beyond, axis=0).sum(axis=0) <= 2) & (beyond.mean(axis=0) <= SHORT)
    wild |= beyond & (~pulsed | np.isin(np.abs(values), NINES).any(axis=2))
    doubted = beyond & ~wild
    near = cKDTree(points).query(points, range(2, min(len(points), 2 * points.shape[1] + 1) + 1))[1]
    least = MATTERS * _span(values[~beyond])
    for column in np.moveaxis(values, 2, 0):
        runs = [(np.flatnonzero(doubted[:, k]), k) for k in np.flatnonzero(doubted.any(axis=0))]
        calm = np.where(beyond, np.nan, column)
        steps = np.abs(np.diff(calm, axis=0))
        # Where many sensors leap at once, as after a rough start, the field does.
        needed = np.maximum(least, SUDDEN * np.quantile(np.nan_to_num(steps), 0.6, axis=1, method="lower"))
        for sensor in np.flatnonzero(~(steps <= needed[:, None]).all(axis=0)):
            runs += [(run, sensor) for run in _runs(times, calm[:, sensor], needed)]
        for run, sensor in runs:
            calm[run, sensor] = np.nan
        span = max(_span(calm.reshape(-1, 1)), least)
        for run, sensor in runs:
            if not len(known := np.flatnonzero(np.isfinite(calm[:, sensor]))):
                continue
            value = column[run[0], sensor]
            leap = value - np.interp(times[run[0]], times[known], calm[known, sensor])
            if (
                not doubted[run[0], sensor]
                and (np.abs(column[run[0], near[sensor]] - value) < abs(leap) / 10).any()
            ):
                continue
            rise = _response(times, np.sign(leap) * calm[:, near[sensor]], run)
            real = rise > min(FELT * abs(leap), DOMINANT * span)
            if run[0] < known[0]:
                real = _starts(
                    np.sign(leap) * calm[known[:3], sensor], np.sign(leap) * calm[run[0]], span, real
                )
            wild[run, sensor] |= not real
    return wild


def lone(samples: Samples, numbers: np.ndarray) -> np.ndarray:
    """Whether the values at these points stand out from their neighbours', but for one that may share the fault."""
    points, values = samples.points, samples.columns
    near = cKDTree(points).query(points[numbers], min(len(points), 4 * points.shape[1] + 1))[1][:, 1:]
    around = np.ma.masked_invalid(values[near])
    gaps = np.ma.sort(np.ma.abs(around - values[numbers, None]), axis=1)[:, 1]
    usual = np.ma.median(np.ma.abs(around - np.ma.median(around, axis=1, keepdims=True)), axis=1)
    return np.asarray((gaps > np.maximum(SUDDEN * usual, MATTERS * samples.spread)).filled(False).any(axis=1))


def require_places(file: str, what: str, values: np.ndarray) -> None:
    """Of (M, F) positions or times. No gap can stand for one, and it would stretch the part or the record."""
    values = np.unique(values, axis=0)
    if (wild := far(values, ABSURD) | far(values) & np.isin(-values, NINES).any(axis=1)).any():
        shown = ", ".join(f"{x:g}" for x in values[wild][0])
        raise ValueError(
            f"{file} has a row at the {what} {shown}, far from all the others. Mend or delete it."
        )


def set_aside(file: str, name: str, values: np.ndarray, wild: np.ndarray) -> np.ndarray:
    """The values with gaps for the `wild` ones, and a note."""
    if not wild.any():
        return values
    worst = max(values[wild].ravel(), key=lambda x: abs(np.nan_to_num(x)))
    note(
        f"{file}: {wild.sum():,} outlier(s) of '{name}', such as {worst:g}, lie far from all readings around them, "
        "and are set aside as gaps."
    )
    return np.where(wild.T, np.nan, values.T).T


def _starts(after: np.ndarray, beside: np.ndarray, span: float, felt: bool) -> bool:
    """Whether a peak in a sensor's first readings is real, by its next ones and by the first of the other sensors.

    A real one goes on falling. On an even ground it also leaves a hill behind.
    """
    beside, fall = beside[np.isfinite(beside)], after[0] - after[-1]
    hill = len(beside) > 2 and np.ptp(beside) < MATTERS * span and after[0] - beside.max() > DOMINANT * span
    return bool(fall > -MATTERS * span if felt else hill and fall > 0)


def _span(values: np.ndarray) -> float:
    return max(
        (float(np.ptp(own[np.isfinite(own)])) for own in values.T if np.isfinite(own).any()), default=0.0
    )


def _runs(times: np.ndarray, values: np.ndarray, needed: np.ndarray) -> list[np.ndarray]:
    """The rows of each short run between a leap and a leap back, or an end of the record."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 8:
        return []
    steps, pauses = np.diff(values[rows]), np.diff(times[rows])
    usual, pause = (scipy.ndimage.median_filter(x, 7, mode="mirror") for x in (np.abs(steps), pauses))
    usual = np.maximum(usual, np.median(np.abs(steps))) * np.maximum(pauses / pause, 1)
    leaps = np.flatnonzero(np.abs(steps) > np.maximum(SUDDEN * usual, needed[rows[:-1]]))
    return [
        rows[before + 1 : last + 1]
        for before, last in pairwise([-1, *leaps, len(steps)])
        if last - before <= SHORT * len(rows)
        and (before < 0 or last == len(steps) or steps[before] * steps[last] < 0)
    ]


def _response(times: np.ndarray, others: np.ndarray, run: np.ndarray) -> float:
    """The most that any of the (T, K) records rises above its course, from the run's start to just after its end."""
    found = [0.0]
    for values in others.T:
        rows = np.flatnonzero(np.isfinite(values))
        start, end = max(np.searchsorted(rows, run[0]), 1), np.searchsorted(rows, run[-1], "right") + 3
        if len(rows) > max(start, 2):
            t, v, before = times[rows], values[rows], slice(max(start - 3, 0), start)
            slope = np.polyfit(t[before] - t[start], v[before], 1)[0] if start > 1 else 0.0
            rises = v[start:end] - v[start - 1] - max(slope, 0) * (t[start:end] - t[start - 1])
            found.append(rises.max() - 2 * np.median(np.abs(np.diff(v, 2))))
    return max(found)
