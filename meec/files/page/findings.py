"""A fitted law beside its data, in the files' own units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.measured.observation import Observation
from meec.files.notes import silence
from meec.files.page.figures import Comparison, fit_figure
from meec.files.study import Study

if TYPE_CHECKING:
    from meec.models.model import Model


@dataclass(frozen=True, eq=False)
class Findings:
    model: Model
    study: Study

    @property
    def measured(self) -> bool:
        """Whether the data are a measurement, or a solver's clean and whole solution."""
        plain = all(isinstance(each.measurement, np.ndarray) for each in self.study.observations)
        return bool(self.model.noise) or not plain or self.outliers > 0

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(each.frame.samples.name for each in self.study.observations))

    @property
    def spread(self) -> float:
        """The field's range, in the law's unit."""
        return max(each.frame.samples.spread * each.case.scales.factor for each in self.study.observations)

    @property
    def outliers(self) -> int:
        return self.model.outliers

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return [self._comparison(k, each) for k, each in enumerate(self.study.observations)]

    @property
    def count(self) -> int:
        return sum(len(each.points) for each in self.comparisons)

    def pictures(self, most: int) -> Iterator[tuple[str, Any]]:
        """Titled figures of so many examples, the last among them."""
        rows = np.linspace(len(self.comparisons) - 1, 0, most).round().astype(int)
        return ((self.comparisons[k].name, fit_figure(self.comparisons[k])) for k in np.unique(rows))

    def constants(self) -> list[tuple[str, str, str]]:
        """Each one's name, value and standard error, or what is to be said in place of that."""
        return [(name, *stated(name, value, error)) for name, (value, error) in self.model.constants.items()]

    def figures(self) -> list[tuple[str, str]]:
        model, lines = self.model, []
        if self.measured and model.noise is not None:
            unit = self.study.memory.field_unit
            share = f" ({model.noise / self.spread:.2%} of the field's range)" if self.spread else ""
            lines.append(("noise", f"{model.noise:.3g}{f' {unit}' if unit else ''}{share}"))
            count = self.count
            lines.append(("outliers", f"{self.outliers:,} of {count:,} points, set aside"))
        meaning = "L2 error on the training data, relative to the field's variation"
        meaning += ", with the noise" * bool(model.noise)
        return [*lines, ("misfit", f"{model.misfit:.3%} ({meaning})")]

    def _comparison(self, number: int, seen: Observation) -> Comparison:
        case, samples = seen.case, seen.frame.compared
        if self.model.fitted:
            own = self.model.fitted[number]
            points = np.asarray(own.points) / case.scales.length
            measured, predicted = (case.scales.from_law(np.asarray(x)) for x in (own.measured, own.predicted))
            outliers = own.outliers
        else:
            with silence():
                predicted = case.scales.from_law(np.asarray(self.model.predict(case.problem)))
            points, measured, outliers = samples.points, samples.values, np.zeros(len(samples.points), bool)
        measured, predicted = measured.reshape(len(points), -1), predicted.reshape(len(points), -1)
        kept = np.isfinite(measured + predicted).any(axis=1)
        loads = (
            f"{where} = {','.join(f'{x:g}' if np.isfinite(x) else 'free' for x in total)}"
            for where, total in seen.frame.totals.items()
        )
        name = ", ".join([samples.name, *loads])
        return Comparison(name, case, points[kept], measured[kept], predicted[kept], outliers[kept])


def stated(name: str, value: float, error: float) -> tuple[str, str]:
    """To two digits of the error, and no more than seven of the value."""
    from meec.models.error_bars import SIZES, VAGUE  # imports torch

    if np.isnan(error):
        return f"{value:.6g}", ""
    if not error < VAGUE * max(abs(value), SIZES.get(name, 0.0)):
        return f"{value:.3g}", f"{error:.2g}, so this test does not determine it"
    digits = int(
        np.clip(np.floor(np.log10(abs(value) or 1.0)) - np.floor(np.log10(error or 1e-300)) + 2, 2, 7)
    )
    return f"{float(f'{value:.{digits}g}'):.7g}", f"{float(f'{error:.2g}'):.7g}"
