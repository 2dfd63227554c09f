"""Conditions that change with time: a row for each of a problem's times, or a function of time."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec import xp
from meec.arrays import Array, numbers, to_numpy
from meec.problem.regions import PerCell

# A cubic misses a smooth table's rows by less than this share of a line's miss, and a kink by 0.8.
SMOOTH = 0.5


def checked_times(given: Any) -> np.ndarray:
    times = to_numpy(numbers("times", given))
    if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all():
        raise ValueError(
            f"times must hold two or more finite numbers in a row, the first for `initial`, not shape {times.shape}."
        )
    if len(falls := np.flatnonzero(np.diff(times) <= 0)):
        raise ValueError(
            f"times must rise, and entry {falls[0] + 1} is {times[falls[0] + 1]:g} after {times[falls[0]]:g}. "
            "Sort the snapshots, and keep one for each time."
        )
    return times


def lagrange(nodes: np.ndarray, at: float) -> np.ndarray:
    """The weights of the polynomial through `nodes`."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    return np.where(np.eye(len(nodes), dtype=bool), 1.0, (at - nodes) / gaps).prod(axis=1)


def stencil(times: np.ndarray, at: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The `size` rows around a time, and their weights there."""
    size = min(size, len(times))
    rows = int(np.clip(np.searchsorted(times, at) - size // 2, 0, len(times) - size)) + np.arange(size)
    return rows, lagrange(times[rows], at)


@dataclass(frozen=True, eq=False)
class Table:
    times: np.ndarray  # (T,)
    rows: Array  # (T, ...)
    like: PerCell | None = None  # if the rows are per cell

    def row(self, index: int) -> Any:
        return self._wrapped(self.rows[index])

    def at(self, time: float, size: int) -> Any:
        rows, weights = stencil(self.times, time, size)
        return self._wrapped(sum(float(w) * self.rows[k] for k, w in zip(rows, weights, strict=True)))

    def _wrapped(self, values: Array) -> Any:
        return values if self.like is None else replace(self.like, values=values)

    def misses(self, size: int) -> np.ndarray:
        """(T,) how far each row lies from the polynomial through `size` neighbours; zero at the ends."""
        flat = np.nan_to_num(to_numpy(self.rows)).reshape(len(self.times), -1)
        found = np.zeros(len(self.times))
        for k in range(size // 2, len(flat) - size // 2):
            near = np.delete(k + np.arange(-(size // 2), size // 2 + 1), size // 2)
            found[k] = np.linalg.norm(lagrange(self.times[near], self.times[k]) @ flat[near] - flat[k])
        return found * (found > 1e-12 * np.linalg.norm(flat, axis=1).max())

    @property
    def smooth(self) -> bool:
        """Whether the rows sample a smooth curve, rather than the corners of ramps."""
        line, cubic = self.misses(2)[2:-2], self.misses(4)[2:-2]
        bent = np.linalg.norm(cubic) < SMOOTH * np.linalg.norm(line)
        return bool(bent or not self.misses(2).any())


@dataclass(frozen=True, eq=False)
class Ramp:
    """A condition that is linear between its `values` at its own `times`, and stays before and after them."""

    times: Any  # (K,) rising. No step in time passes over one.
    values: Any  # for each, what a steady problem would take

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", checked_times(self.times))
        if len(self.values) != len(self.times):
            raise ValueError(
                f"A Ramp needs a value for each of its {len(self.times)} times, not {len(self.values)}."
            )

    def __call__(self, time: float) -> Any:
        rows, weights = stencil(self.times, float(np.clip(time, *self.times[[0, -1]])), 2)
        pair = [self.values[row] for row in rows]
        before, after = (numbers("values", x.values if isinstance(x, PerCell) else x) for x in pair)
        found = before + float(weights[1]) * (after - before)
        return replace(pair[0], values=found) if isinstance(pair[0], PerCell) else found


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    function: Callable[..., Any]
    points: tuple[np.ndarray, ...]  # what it takes before the time: the points, or nothing

    def at(self, time: float, size: int = 0) -> Any:
        found = self.function(*self.points, float(time))
        if xp.watched(found.values if isinstance(found, PerCell) else found):
            raise ValueError(
                f"{self.name} is a function, through which no gradient passes. Give a row for each time instead."
            )
        return found


Schedule = Table | Function


def scheduled(
    name: str, given: Any, times: np.ndarray | None, points: np.ndarray, shapes: list[tuple[int, ...]]
) -> Schedule | None:
    """None for what stays the same, as whatever has one of the steady `shapes` does."""
    if callable(given):
        if times is None:
            raise ValueError(
                f"{name} is a function of time, and the problem has no times. Give times, or an array."
            )
        return Function(name, given, (points,) * (_arguments(given) == 2))
    if times is None or given is None:
        return None
    like = given if isinstance(given, PerCell) else None
    rows = numbers(name, given if like is None else like.values)
    shape = tuple(rows.shape)
    if like is not None and like.at_nodes:
        return None
    return (
        Table(times, rows, like)
        if shape not in shapes and shape[:1] == times.shape and shape[1:] in shapes
        else None
    )


def _arguments(function: Callable[..., Any]) -> int:
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a NumPy function
        return 1
    return sum(each.default is each.empty and each.kind < each.VAR_POSITIONAL for each in listed)
