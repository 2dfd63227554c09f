"""A field's steady problems at several moments, as the arguments of one problem in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meec.problem.problem import Problem
from meec.problem.regions import PerCell
from meec.problem.schedules import Ramp


class Changes:
    """If `tabled`, the moments are the problem's own times, and what changes gets a row for each.

    The problem has `count` times. Steady data of that very length become a flat ramp, which cannot be taken for rows.
    """

    def __init__(self, moments: np.ndarray, problems: Sequence[Problem], tabled: bool, count: int) -> None:
        self.moments, self.problems, self.tabled, self.count = moments, problems, tabled, count
        self.any = False  # whether anything changes
        if not all(np.array_equal(each.fixed, problems[0].fixed) for each in problems):
            raise ValueError(
                "The points that --fixed marks change from step to step. Name a region that stays."
            )

    def conditions(self) -> dict[str, Any]:
        first, problems = self.problems[0], self.problems
        own = {
            key: self._followed([getattr(each, key) for each in problems])
            for key in ("values", "source", "flux")
        }
        return {"fixed": first.fixed, "supports": first.supports, "loads": self._loads(), **own}

    def params(self) -> dict[str, Any]:
        return {
            name: self._followed([each.params[name] for each in self.problems])
            for name in self.problems[0].params
        }

    def _loads(self) -> list[Any]:
        """A load other than a film is missing from a moment at which it is zero."""
        known: dict[tuple[type, str, int], list[Any]] = {}
        for row, problem in enumerate(self.problems):
            places = [(type(load), load.where.name.rpartition("=")[0]) for load in problem.loads]
            for k, (place, load) in enumerate(zip(places, problem.loads, strict=True)):
                known.setdefault((*place, places[:k].count(place)), [None] * len(self.problems))[row] = load
        loads = []
        for own in known.values():
            like = next(filter(None, own))
            rows = {key: [load and load.amounts[key] for load in own] for key in like.amounts}
            if "ambient" in rows and not like.unknown and not any(map(np.any, next(iter(rows.values())))):
                continue  # a film that is never on
            loads.append(replace(like, **{key: self._followed(each) for key, each in rows.items()}))
        return loads

    def _followed(self, entries: list[Any]) -> Any:
        like = next((each for each in entries if each is not None), None)
        if like is None:
            return None
        blank = np.zeros_like(getattr(like, "values", like))
        rows = np.array([blank if each is None else getattr(each, "values", each) for each in entries])
        if all(np.array_equal(row, rows[0], equal_nan=True) for row in rows):
            mistakable = isinstance(like, np.ndarray) and like.shape[:1] == (self.count,)
            return Ramp([0.0, 1.0], [like, like]) if mistakable else like
        self.any = True
        if isinstance(like, PerCell):
            return Ramp(self.moments, [replace(like, values=row) for row in rows])
        return rows if self.tabled and rows.shape != rows.shape[1:2] * rows.ndim else Ramp(self.moments, rows)
