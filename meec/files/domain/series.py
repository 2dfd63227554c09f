"""The steps of a file, on the points of its first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from meec.files.contents import Contents
from meec.files.domain import fields
from meec.files.domain.domain import FLAT, Domain, make_domain
from meec.files.tables.axes import time_column
from meec.files.tables.positions import displacement

CLOSE = 1e-5  # of the time between two steps: files and users round their times


class Series:
    """A file that has no steps, or of which one was chosen, holds at all times."""

    def __init__(
        self, domain: Domain, times: Sequence[float] = (), load: Callable[[float], Domain] | None = None
    ) -> None:
        self.read, self.load = domain, load or (lambda time: domain)
        self.times = np.array(times if len(times) > 1 else (), float)
        self.known: dict[int, Contents] = {}

    @property
    def name(self) -> str:
        return self.read.contents.name

    @property
    def unit(self) -> str | None:
        """Of its times."""
        return self.read.contents.units.get(time_column(self.read.contents) or "")

    @cached_property
    def first(self) -> Domain:
        if not len(self.times):
            return self.read
        first = self.load(self.times[0])
        if first.numbered_like(self.read) and not np.array_equal(first.points, self.read.points):
            rest = _moved_back(first.contents)
            if _same_places(rest, _moved_back(self.read.contents)) and not _same_places(
                first.contents.points, self.read.contents.points
            ):
                return make_domain(replace(first.contents, points=rest), first.weld_all)
        return first

    def step(self, index: int) -> Domain:
        if index not in self.known:
            own = self.load(self.times[index]) if index else self.first
            if not (own.numbered_like(self.first) and np.array_equal(own.index, self.first.index)):
                raise ValueError(
                    f"The steps of {self.name} have different meshes or points. Write them all on one mesh, or give "
                    "the values as a table with --measured."
                )
            rest = self.first.contents.points
            if not (_same_places(own.contents.points, rest) or _same_places(_moved_back(own.contents), rest)):
                raise ValueError(
                    f"The points of {self.name} move from step to step, and not by its displacement. Write every "
                    "step on the points at rest. If they are sensors that move, give them with --measured."
                )
            self.known[index] = replace(
                own.contents, points=self.first.contents.points, blocks=self.first.contents.blocks
            )
        return replace(self.first, contents=self.known[index])

    def index(self, time: float) -> int | None:
        """Of the step at that time."""
        if not len(self.times):
            return None
        if (np.diff(self.times) <= 0).any():
            raise ValueError(
                f"The times of {self.name} must rise from step to step. Write it again in order."
            )
        nearest = int(np.abs(self.times - time).argmin())
        slack = CLOSE * max(abs(time), np.diff(self.times).min())
        return (
            nearest if abs(self.times[nearest] - time) <= min(slack, np.diff(self.times).min() / 10) else None
        )

    def at(self, time: float) -> Domain:
        """Linear between two steps."""
        if not len(self.times):
            return self.read
        if (index := self.index(time)) is not None or not self.times[0] < time < self.times[-1]:
            return self.step((0 if time < self.times[0] else len(self.times) - 1) if index is None else index)
        later = int(np.searchsorted(self.times, time))
        share = (time - self.times[later - 1]) / (self.times[later] - self.times[later - 1])
        before, after = (self.step(k).contents for k in (later - 1, later))
        blends = {
            kind: {name: x + share * (getattr(after, kind).get(name, np.nan) - x) for name, x in own.items()}
            for kind in ("fields", "per_cell")
            for own in [{name: 1.0 * x for name, x in getattr(before, kind).items()}]
        }
        return replace(
            self.first, contents=replace(before, fields=blends["fields"], per_cell=blends["per_cell"])
        )

    def changed(self, change: Callable[[Domain, int], Domain]) -> Series:
        """With what `change` makes of each step and its number."""

        def load(time: float) -> Domain:
            return change(self.at(time), self.index(time) or 0)

        return Series(load(self.times[-1]) if len(self.times) else load(0), self.times.tolist(), load)

    def field(self, name: str, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """(T, N, ...) NaN at a time that has no step."""
        steps = [None if (k := self.index(time)) is None else self.step(k) for time in times]
        for step in filter(None, steps):
            step.require_one_value(name)
        found = [None if step is None else fields.field(step, name) for step in steps]
        blank = np.full(fields.field(self.read, name).shape, np.nan)
        return np.stack([blank if own is None else own for own in found])


def _moved_back(contents: Contents) -> np.ndarray:
    moves = displacement(contents)
    return contents.points if moves is None else contents.points - moves


def _same_places(points: np.ndarray, others: np.ndarray) -> bool:
    """Up to the rounding of six printed digits."""
    return points.shape == others.shape and bool(
        np.abs(points - others).max() <= 20 * FLAT * np.abs(others).max()
    )
