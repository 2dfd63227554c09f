"""A law in time, or of several fields, beside its data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.page.figures import Comparison, fit_figure
from meec.files.page.findings import Findings
from meec.files.posing.field import Case
from meec.files.results.pictures import readings_figure, spaced
from meec.files.results.plots import label
from meec.files.system_study import SystemStudy

if TYPE_CHECKING:
    from meec.models.measurement import Fitted

FIELD = 60  # positions, from which a moment is drawn on the part


@dataclass(frozen=True, eq=False)
class SystemFindings(Findings):
    study: SystemStudy  # type: ignore[assignment]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(each.name for each in self.study.examples))

    @property
    def measured(self) -> bool:
        whole = all(isinstance(x, np.ndarray) for each in self.study.examples for x in each.seen.values())
        return bool(self.model.noise) or not whole

    @property
    def spread(self) -> float:
        return max(float(np.nanmax(own.measured) - np.nanmin(own.measured)) for own in self.model.fitted)

    @property
    def count(self) -> int:
        return sum(int(np.isfinite(own.measured).sum()) for own in self.model.fitted)

    def _courses(self) -> Iterator[tuple[str, Case, np.ndarray | None, str | None, Fitted]]:
        fitted = iter(self.model.fitted)
        for each in self.study.examples:
            for name in each.seen:
                yield (
                    f"{each.name}, {name}",
                    each.case.cases[name],
                    each.case.times,
                    each.case.time_unit,
                    next(fitted),
                )

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """At a few of the times."""
        found = []
        for name, case, times, unit, own in self._courses():
            shape = (-1, len(own.points), case.problem.held.shape[1])
            measured, predicted = (
                case.scales.from_law(x).reshape(shape) for x in (own.measured, own.predicted)
            )
            later = [
                row for row in range(len(measured))[times is not None :] if np.isfinite(measured[row]).any()
            ]
            for row in (later[k] for k in spaced(len(later), 3)):
                kept, title = (
                    np.isfinite(measured[row]).any(axis=1),
                    name if times is None else f"{name}, t = {times[row]:g} {unit or ''}".strip(),
                )
                points = own.points[kept] / case.scales.length
                found.append(
                    Comparison(
                        title,
                        case,
                        points,
                        measured[row, kept],
                        predicted[row, kept],
                        np.zeros(len(points), bool),
                    )
                )
        return found

    def pictures(self, most: int) -> Iterator[tuple[str, Any]]:
        maps = [own for own in self.comparisons if own.points.shape[1] > 1]
        for name, case, times, unit, own in self._courses():
            if times is not None:
                maps = [each for each in maps if len(each.points) >= FIELD]
                sizes = [
                    case.scales.from_law(x).reshape(len(times), len(own.points), -1)
                    for x in (own.measured, own.predicted)
                ]
                measured, predicted = (
                    x[..., 0] if x.shape[2] == 1 else np.linalg.norm(x, axis=2) for x in sizes
                )
                title = label(case.field, case.scales.unit)
                yield (
                    name,
                    readings_figure(times, own.points / case.scales.length, measured, predicted, title, unit),
                )
        yield from ((maps[k].name, fit_figure(maps[k])) for k in spaced(len(maps), most) if maps)
