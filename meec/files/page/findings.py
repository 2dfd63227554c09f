"""A fitted law beside its data, in the files' own units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.measured.examples import Example
from meec.files.options.setup import CONDITIONS, Memory
from meec.files.page.figures import Comparison, fit_figure, readings_figure
from meec.files.results.plots import spaced
from meec.files.study import Study
from meec.models.error_bars import SIZES, VAGUE

if TYPE_CHECKING:
    from meec.models.measurement import Fitted
    from meec.models.model import Model


FIELD = 60  # positions, from which a moment of a transient is drawn on the part
MOMENTS = 3  # of a transient: the most that are compared


@dataclass(frozen=True, eq=False)
class Course:
    """One field of one example beside the law's answer."""

    example: Example
    name: str
    points: np.ndarray  # (M, d)
    measured: np.ndarray  # (T, M, F)
    predicted: np.ndarray  # (T, M, F)
    outliers: np.ndarray  # (M,) bool: set aside at any time

    @staticmethod
    def of(example: Example, name: str, fitted: Fitted) -> Course:
        scales, shape = example.case.fields[name].scales, (len(example.frames[name]), len(fitted.points), -1)
        measured, predicted = (scales.from_law(x).reshape(shape) for x in (fitted.measured, fitted.predicted))
        return Course(example, name, fitted.points / scales.length, measured, predicted, fitted.outliers)

    @property
    def title(self) -> str:
        return self.example.name + f", {self.name}" * (len(self.example.case.fields) > 1)

    @cached_property
    def seen(self) -> np.ndarray:
        """(T, M) bool"""
        return np.asarray(np.isfinite(self.measured + self.predicted).any(axis=2))

    def comparisons(self) -> Iterator[Comparison]:
        """At a few of the times after the start, or in the steady state."""
        case = self.example.case
        later = [row for row in range(case.times is not None, len(self.seen)) if self.seen[row].any()]
        for row in (later[k] for k in spaced(len(later), MOMENTS)):
            kept, words = self.seen[row], [self.title]
            if case.times is not None:
                words.append(f"t = {case.times[row]:g} {case.time_unit or ''}".strip())
            for where, total in self.example.frames[self.name][row].totals.items():
                words.append(f"{where} = {','.join(f'{x:g}' if np.isfinite(x) else 'free' for x in total)}")
            yield Comparison(
                ", ".join(words),
                case.fields[self.name],
                self.points[kept],
                self.measured[row, kept],
                self.predicted[row, kept],
                self.outliers[kept] & (case.times is None),  # in time, it is not known when they were
            )

    def readings(self, times: np.ndarray) -> Any:
        case = self.example.case
        return readings_figure(
            case.fields[self.name], times, case.time_unit, self.points, self.measured, self.predicted
        )


@dataclass(frozen=True, eq=False)
class Findings:
    model: Model
    study: Study

    @cached_property
    def courses(self) -> list[Course]:
        seen = ((example, name) for example in self.study.examples for name in example.seen)
        return [Course.of(*pair, fitted) for pair, fitted in zip(seen, self.model.fitted, strict=True)]

    @property
    def measured(self) -> bool:
        """Whether the data are a measurement, or a solver's clean and whole solution."""
        whole = all(isinstance(x, np.ndarray) for each in self.study.examples for x in each.seen.values())
        return bool(self.model.noise) or not whole or self.model.outliers > 0

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(each.name for each in self.study.examples))

    @property
    def spread(self) -> float:
        """The field's range, in the law's unit."""
        examples = self.study.examples
        return max(
            each.spread(name) * each.case.fields[name].scales.factor
            for each in examples
            for name in each.seen
        )

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return [each for course in self.courses for each in course.comparisons()]

    def pictures(self, most: int) -> Iterator[tuple[str, Any]]:
        """Titled figures: the readings of each transient, then so many comparisons, the last among them."""
        drawn = self.comparisons
        for course in self.courses:
            if (times := course.example.case.times) is not None:
                drawn = [each for each in drawn if each.points.shape[1] > 1 and len(each.points) >= FIELD]
                yield course.title, course.readings(times)
        yield from ((drawn[k].name, fit_figure(drawn[k])) for k in spaced(len(drawn), most))

    @property
    def memory(self) -> Memory:
        return self.study.memory

    @property
    def title(self) -> str:
        return self.memory.setup.field

    @property
    def options(self) -> str:
        words, memory = [], self.memory
        for setup in (own.setup for own in (memory, *memory.others)):
            for name, given in setup.model_dump(
                exclude_none=True, exclude={"radial", "mapped", "regions"}
            ).items():
                flag = "param" if name == "params" else name.replace("_", "-")
                owner = f"{setup.field}@" if memory.others and name in CONDITIONS else ""
                words += [
                    f"--{flag} {owner}{each}" for each in (given if isinstance(given, list) else [given])
                ]
        return " ".join(dict.fromkeys(words))

    def figures(self) -> list[tuple[str, str]]:
        model, lines = self.model, []
        if self.measured and model.noise is not None:
            unit = self.study.memory.field_unit
            share = f" ({model.noise / self.spread:.2%} of the field's range)" if self.spread else ""
            lines.append(("noise", f"{model.noise:.3g}{f' {unit}' if unit else ''}{share}"))
            count = sum(int(course.seen.sum()) for course in self.courses)
            lines.append(("outliers", f"{model.outliers:,} of {count:,} points, set aside"))
        meaning = "L2 error on the training data, relative to the field's variation"
        meaning += ", with the noise" * bool(model.noise)
        return [*lines, ("misfit", f"{model.misfit:.3%} ({meaning})")]


def stated(name: str, value: float, error: float) -> tuple[str, str]:
    """To two digits of the error, and no more than seven of the value."""
    if np.isnan(error):
        return f"{value:.6g}", ""
    if not error < VAGUE * max(abs(value), SIZES.get(name, 0.0)):
        return f"{value:.3g}", f"{error:.2g}, so this test does not determine it"
    digits = int(
        np.clip(np.floor(np.log10(abs(value) or 1.0)) - np.floor(np.log10(error or 1e-300)) + 2, 2, 7)
    )
    return f"{float(f'{value:.{digits}g}'):.7g}", f"{float(f'{error:.2g}'):.7g}"
