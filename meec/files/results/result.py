"""A solution in time, or of several fields, put back on the file's own points and cells."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec.files.contents import Contents
from meec.files.posing.case import SystemCase
from meec.files.results.snapshot import Result, result_contents

ARRAYS = ("values", "flux", "reactions", "across", "cell_flux", "cell_across", "error_map", "band")
SHARED = ("outside_range", "boundary")  # of all the fields; and the stress needs no name beside one solid


@dataclass(frozen=True, eq=False)
class SystemResult:
    case: SystemCase
    solution: Any
    rows: dict[str, list[Result]]  # by field, one for each time

    @classmethod
    def of(cls, case: SystemCase, solution: Any, compare: bool) -> SystemResult:
        rows = {}
        for name, own in case.cases.items():
            count = 1 if solution.times is None else len(solution.times)
            files = _compared(case, name) if compare else [np.full(own.own.shape, np.nan)] * count
            rows[name] = [
                Result.of(
                    replace(own, own=values),
                    _moment(solution, name, row),
                    compare and np.isfinite(values).all(),
                )
                for row, values in enumerate(files)
            ]
        return cls(case, solution, rows)

    @property
    def times(self) -> np.ndarray:
        """(T,) in the file's unit; empty for a steady problem."""
        return np.zeros(0) if self.case.times is None else self.case.times

    def values(self, name: str) -> np.ndarray:
        """(T, N, ...) in the file's unit."""
        return np.stack([each.values for each in self.rows[name]])

    def contents(self, pad: bool) -> Iterator[Contents]:
        """For each time. With several fields, what stands beside each has its name in front."""
        for moment in zip(*self.rows.values(), strict=True):
            pieces = [
                result_contents(_scored(each, self.rows[name]), pad)
                for name, each in zip(self.rows, moment, strict=True)
            ]
            if len(pieces) == 1:
                yield pieces[0]
                continue
            merged: dict[str, dict[str, Any]] = {"fields": {}, "per_cell": {}, "units": {}}
            solids = sum(each.values.ndim > 1 for each in moment)
            for result, piece in zip(moment, pieces, strict=True):
                name = result.name.replace(",", "_")
                for kind, found in merged.items():
                    for title, entry in getattr(piece, kind).items():
                        plain = title in (name, *result.name.split(","), *SHARED)
                        plain = plain or (solids == 1 and ("stress" in title or "von_mises" in title))
                        found[title if plain else f"{name}_{title}"] = entry
            yield replace(
                pieces[0], fields=merged["fields"], per_cell=merged["per_cell"], units=merged["units"]
            )


def _scored(result: Result, all: list[Result]) -> Result:
    """Every step has the same columns, though the file has no values for some."""
    lacking = result.error is None and any(each.error is not None for each in all)
    return replace(result, error=np.full(result.values.shape, np.nan)) if lacking else result


def _compared(case: SystemCase, name: str) -> list[np.ndarray]:
    own = case.own(name)
    if not np.isfinite(own[len(own) > 1 :]).reshape(-1, own[0].size).all(axis=1).any():
        raise ValueError(
            f"--compare finds no whole '{case.cases[name].field}' in {case.series.name} at any of the times. "
            "Leave out --times, to march to the file's own."
        )
    return list(own)


def _moment(solution: Any, name: str, row: int) -> Any:
    from meec.models.solution import Solution  # imports torch

    def picked(entry: Any) -> Any:
        entry = entry.get(name) if isinstance(entry, Mapping) else entry
        return entry if entry is None or solution.times is None else entry[row]

    given = {each.name: getattr(solution, each.name) for each in dataclasses.fields(Solution)}
    return Solution(**given | {key: picked(given[key]) for key in ARRAYS})
