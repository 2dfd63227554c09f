"""An amount of a condition that a fit has found: one number, or a course in time or in the field.

A course is its level, plus a slope, plus ever finer cubic waves: 1, 2, 4 and more of them, each at its own place.
So a sharp feature costs only the few waves that lie on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from meec.errors import ExtrapolationWarning
from meec.laws.digits import number
from meec.laws.ranges import Curve
from meec.models.error_bars import VAGUE, WIDTH
from meec.problem.loads import Lookup
from meec.problem.schedules import Ramp
from meec.problem.unknowns import FACTORS, Unknown, Value
from meec.solve.coupled import System
from meec.solve.path import Path

PIECES = 64  # of the table that stands for a course
FINEST = 6  # its levels. The last has waves of a thirty-second of its span.
SHOWN = 8  # pieces that are printed
BEYOND = 0.05  # of the span of a course: it may be read that far past its ends


def count_at(level: int) -> int:
    """Of the numbers."""
    return 2 ** max(level - 2, 0)


@cache
def waves() -> np.ndarray:
    """(PIECES + 1, K) level by level."""
    from scipy.interpolate import CubicSpline

    places = np.linspace(0, 1, PIECES + 1)
    columns = [np.ones(len(places)), 2 * places - 1]
    for count in map(count_at, range(2, FINEST + 1)):
        knots = np.linspace(0, 1, 2 * count + 1)
        columns += list(CubicSpline(knots, np.eye(len(knots))[:, 1::2], bc_type="natural")(places).T)
    return np.transpose(columns)


class Amount(NamedTuple):
    """The numbers of one that multiplies the field are logarithms, and its course is in the field."""

    kind: str
    numbers: np.ndarray  # (K,)
    span: tuple[float, ...] = ()  # of a course
    seen: tuple[float, ...] = ()  # what of it the fitted data went through, if that is less

    @property
    def factor(self) -> bool:
        return self.kind in FACTORS

    @property
    def places(self) -> np.ndarray:
        return np.linspace(*self.span, PIECES + 1)  # type: ignore[call-overload]

    @property
    def shown(self) -> np.ndarray:
        """The indices of the `places` that the data went through."""
        if not self.seen:
            return np.arange(PIECES + 1)
        first, last = np.interp(self.seen, self.places, np.arange(PIECES + 1)).round().astype(int)
        return np.arange(first, last + 1)

    def beyond(self, name: str, at: np.ndarray) -> ExtrapolationWarning | None:
        """If a course is read `at` times or values of the field that its data did not go through."""
        low, high = self.seen or self.span
        if not ((at < low - BEYOND * (high - low)) | (at > high + BEYOND * (high - low))).any():
            return None
        return ExtrapolationWarning(
            f"{name} was found for {'a field' if self.factor else 'times'} from {low:.4g} to {high:.4g}, and is read "
            f"from {at.min():.4g} to {at.max():.4g} here, where it is a guess."
        )

    @property
    def table(self) -> np.ndarray:
        """(PIECES + 1,)"""
        summed = (
            waves()[:, : len(self.numbers)] @ self.numbers
            if self.span
            else np.full(PIECES + 1, self.numbers[0])
        )
        return np.exp(summed.clip(-200, 200)) if self.factor else summed

    @property
    def value(self) -> Value:
        """As a load takes it. An emissivity that is tried may pass one, as only a table's may."""
        if self.span:
            return (Lookup if self.factor else Ramp)(self.places, self.table)
        level = float(self.table[0])
        return Lookup([0, 1], [level, level]) if self.kind == "emissivity" and level > 1 else level

    def shapes(self, at: np.ndarray | float) -> np.ndarray:
        """(..., K) its waves at some times, or values of the field."""
        if not self.span:
            return np.ones((*np.shape(at), 1))
        return np.stack(
            [np.interp(at, self.places, wave) for wave in waves().T[: len(self.numbers)]], axis=-1
        )

    def errors(self, covariance: np.ndarray) -> np.ndarray:
        """(PIECES + 1,) the standard errors of its `table`."""
        shapes = self.shapes(self.places if self.span else np.zeros(PIECES + 1))
        return np.sqrt(np.sum((shapes @ covariance) * shapes, axis=1).clip(0)) * (
            self.table if self.factor else 1
        )


@dataclass(frozen=True, eq=False)
class Amounts:
    """Those of a model, by name."""

    each: Mapping[str, Amount] = field(default_factory=dict)
    # Of the law's numbers, then theirs.
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    rivals: Sequence[Mapping[str, Amount]] = ()  # as each of the model's rivals has them
    weights: Sequence[float] = ()  # the probability of each of those

    @property
    def size(self) -> int:
        return sum(len(amount.numbers) for amount in self.each.values())

    def moved(self, step: np.ndarray) -> dict[str, Amount]:
        """By the end of a step in all the numbers."""
        return {name: x._replace(numbers=x.numbers + step[own]) for name, x, own in self._placed()}

    def errors(self) -> dict[str, np.ndarray]:
        """Of each one's `table`: from its numbers, and from how far the rivals disagree."""
        found = {}
        for name, amount, own in self._placed():
            squares = amount.errors(self.covariance[own, own]) ** 2
            for rival, weight in zip(self.rivals, self.weights, strict=True):
                other = rival[name]
                theirs = (
                    np.interp(amount.places, other.places, other.table)
                    if amount.span and other.span
                    else other.table
                )
                squares = squares + weight * (theirs - amount.table) ** 2
            found[name] = np.sqrt(squares if amount.span else np.full(len(squares), squares.mean()))
        return found

    def constants(self) -> dict[str, tuple[float, float]]:
        """A course counts by its mean."""
        errors = self.errors()
        return {
            name: (float(x.table[x.shown].mean()), float(errors[name][x.shown].mean()))
            for name, x in self.each.items()
        }

    def vague(self, sizes: Mapping[str, float]) -> list[str]:
        """Those that may be far off, beside themselves or else beside their size in `sizes`."""
        errors = self.errors()
        return [
            name
            for name, x in self.each.items()
            if np.median(errors[name]) > VAGUE * sizes.get(name, np.abs(x.table).max())
        ]

    def curves(self, word: str) -> list[Curve]:
        """The courses. `word` is what the field is called."""
        errors = self.errors()
        return [
            replace(
                Curve(word if x.factor else "time", name, x.places[x.shown], x.table[x.shown]),
                low=(x.table - WIDTH * errors[name])[x.shown],
                high=(x.table + WIDTH * errors[name])[x.shown],
            )
            for name, x in self.each.items()
            if x.span
        ]

    def lines(self, word: str) -> Iterator[str]:
        for name, x, errors in zip(self.each, self.each.values(), self.errors().values(), strict=True):
            if not x.span:
                yield f"{name} = {number(x.table[0], 4)} +- {number(errors[0], 2)}"
                continue
            yield f"{name} varies with {word if x.factor else 'time'}:"
            for k in np.unique(np.linspace(x.shown[0], x.shown[-1], SHOWN + 1).round().astype(int)):
                yield f"  at {number(x.places[k], 4)}: {number(x.table[k], 4)} +- {number(errors[k], 2)}"

    def _placed(self) -> Iterator[tuple[str, Amount, slice]]:
        start = len(self.covariance) - self.size
        for name, amount in self.each.items():
            yield name, amount, slice(start, start := start + len(amount.numbers))

    def stored(self) -> dict[str, Any]:
        def plain(amounts: Mapping[str, Amount]) -> dict[str, Any]:
            return {name: x._replace(numbers=x.numbers.tolist()) for name, x in amounts.items()}

        every = [*map(plain, (self.each, *self.rivals))]
        return {"each": every, "covariance": self.covariance.tolist(), "weights": list(self.weights)}

    @classmethod
    def restored(cls, entry: Mapping[str, Any]) -> Amounts:
        own, *rivals = (
            {
                name: Amount(kind, np.array(numbers, float), tuple(span), tuple(seen))
                for name, (kind, numbers, span, seen) in x.items()
            }
            for x in entry["each"]
        )
        return cls(own, np.array(entry["covariance"], float), rivals, entry["weights"])


def values_of(amounts: Mapping[str, Amount]) -> dict[str, Value]:
    return {name: amount.value for name, amount in amounts.items()}


def on_faces(unknown: Unknown, system: System, path: Path) -> np.ndarray:
    """The values that a scalar field takes where an amount acts."""
    mask = np.asarray(getattr(unknown.load.where, "mask", unknown.load.where))
    own = path.fields[:, system.space.originals[mask], system.setting.slices[unknown.field]]
    return np.asarray(system.sizes[unknown.field][0] * own.ravel())
