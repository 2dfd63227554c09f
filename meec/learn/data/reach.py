"""How far test curves take a material: where a term with memory is first tried, and how large it may be."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from meec.laws.solid import value_of
from meec.laws.term import Acts, Term
from meec.laws.terms.creep import NORTON
from meec.laws.terms.viscosity import WLF
from meec.learn.data.curves import Record
from meec.models.tested import equivalent

ELASTIC = 0.002  # the strain that loading is taken to cause, where a creep test shows no modulus
SLOPE = 0.003  # the least relative error of an elastic slope, which is also what its two measures differ by
FASTER = 2.0  # the ratio of two rates, from which they can show that the rate matters
APART = 1.05  # the ratio of two stresses, from which they show how creep grows with the stress
WARMER = 3.0  # kelvin, from which they show how the temperature slows it


@dataclass(frozen=True, eq=False)
class Reach:
    """Its stresses and strains are equivalent ones."""

    records: Sequence[Record]
    known: Mapping[str, float] = field(default_factory=dict)  # by name; any anchor among them is taken

    @cached_property
    def paths(self) -> list[tuple[Record, np.ndarray, np.ndarray]]:
        """Each that distorts, with its strain and its stress."""
        found = []
        for record in (each for each in self.records if each.loading.kind != "volumetric"):
            strain, stress = (x.real.reshape(len(x), -1) for x in (record.curve.strain, record.curve.stress))
            found.append((record, *equivalent(record.loading.kind, strain, stress)))
        return found

    @cached_property
    def stress(self) -> float:
        return max(float(np.abs(stress).max()) for _, _, stress in self.paths)

    @cached_property
    def strain(self) -> float:
        return max((float(np.abs(x).max()) for each, x, _ in self.paths if not each.spectral), default=0.0)

    @cached_property
    def moduli(self) -> list[tuple[float, float]]:
        """Young's at the outset of each curve that shows one, with its standard error."""
        found = []
        for record in (each for each, _, _ in self.paths if not each.given.since_loading):
            given = record.given
            strain, stress = equivalent(
                record.loading.kind, *(x.real.reshape(len(x), -1) for x in (given.strain, given.stress))
            )
            if "E" in given.figures:
                found.append(given.figures["E"])
            elif record.spectral:
                found.append((float(np.max(stress / strain)), np.inf))
            else:
                count = 1 + int(np.argmax(np.abs(stress) >= np.abs(stress).max() / 4))
                x, y = strain[:count], stress[:count]
                slope = float(x @ y / (x @ x + 1e-300))
                error = (
                    np.linalg.norm(y - slope * x) / (np.linalg.norm(x) + 1e-300) / max(count - 2, 1) ** 0.5
                )
                found.append(
                    (slope, float(error) if count > 5 and record.loading.kind == "uniaxial" else np.inf)
                )
        return [each for each in found if each[0] > 0]

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """The elastic slope of all the curves that have enough rows on it, and its standard error."""
        if not (known := [each for each in self.moduli if np.isfinite(each[1])]):
            return None
        values, errors = np.transpose(known)
        errors = np.hypot(errors, SLOPE * values)
        mean = float(np.average(values, weights=errors**-2))
        return mean, float(
            np.sqrt(1 / np.sum(errors**-2) + np.average((values - mean) ** 2, weights=errors**-2))
        )

    @cached_property
    def modulus(self) -> float:
        stated = [each.given.modulus for each in self.records if each.given.modulus]
        return float(np.median([x for x, _ in self.moduli] or stated or [self.stress / ELASTIC]))

    @cached_property
    def softest(self) -> float:
        """The least secant modulus at the end of a load."""
        ends = (
            np.abs(stress / (strain + 1e-300))[
                slice(None) if each.floor is not None else np.abs(strain).argmax()
            ]
            for each, strain, stress in self.paths
        )
        return max(min(float(np.min(x)) for x in ends), 1e-6 * self.modulus)

    @cached_property
    def inelastic(self) -> tuple[float, float]:
        """The most plastic strain that a curve accumulates, and the most that it has at once."""
        strains = [x - y / self.modulus * (not each.given.since_loading) for each, x, y in self.paths]
        travelled = (
            np.abs(np.diff(x[np.r_[0, each.curve.turns, -1]], prepend=0)).sum()
            for x, (each, _, _) in zip(strains, self.paths, strict=True)
        )
        least = self.strain / 20
        return max(*map(float, travelled), least), max(*(float(np.abs(x).max()) for x in strains), least)

    @cached_property
    def levels(self) -> list[float]:
        """The stresses at which it crept, or between which it relaxed."""
        held = [
            (each, np.abs(stress)) for each, _, stress in self.paths if each.floor is not None or each.holds
        ]
        levels = [np.quantile(x, [0.9] if each.given.creeps else [0.02, 0.98]) for each, x in held]
        return np.concatenate(levels or [np.array([0.5, 1.0]) * self.stress]).clip(self.stress / 100).tolist()

    @property
    def stepped(self) -> bool:
        return max(self.levels) > APART * min(self.levels)

    @cached_property
    def rates(self) -> list[float]:
        return [each.rate for each in self.records if each.rate]

    @cached_property
    def times(self) -> np.ndarray:
        return np.concatenate([each.times for each in self.records])

    @cached_property
    def temperatures(self) -> np.ndarray:
        given = [each.curve.temperature for each in self.records if each.curve.temperature is not None]
        return np.concatenate(given) if given else np.zeros(0)

    @property
    def warms(self) -> bool:
        known = all(each.curve.temperature is not None for each in self.records)
        return known and bool(np.ptp(self.temperatures) > WARMER)

    @property
    def unloads(self) -> bool:
        return any(
            len(each.given.turns) for each in self.records if each.given.test not in ("biaxial", "dma")
        )

    @property
    def cycles(self) -> bool:
        return self.inelastic[0] > 5 * self.inelastic[1]

    @property
    def holds(self) -> bool:
        return any(each.floor is not None or each.holds for each in self.records)

    @property
    def waits(self) -> bool:
        """Whether something is held, or the rates differ."""
        return self.holds or max(self.rates, default=0.0) >= FASTER * min(self.rates, default=1.0)

    @property
    def dated(self) -> bool:
        return all(len(each.times) for each in self.records)

    def seeds(self, term: Term) -> list[tuple[float, ...]]:
        """Where its constants start, as a weight holds them, and then its anchor."""
        if term.acts in (Acts.PRONY, Acts.MAXWELL):
            low, high = np.log([2 * self.times.min(), 2 * self.times.max()])
            return [(float(x),) for x in np.linspace(low, high, int(np.clip((high - low) / 1.2, 2, 10)))]
        reach = self._words(term)[0 if term.acts is not Acts.HASTE else 1]
        if term.acts is Acts.SHIFT:
            reach = float(np.ptp(self.temperatures))
        anchors = {
            "s0": lambda: np.exp(np.log(self.levels).mean()),
            "e0": lambda: self.inelastic[1] / 10,
            "pace": lambda: min(self.rates or [self.strain / self.times.max()]),
            "reference": lambda: np.round(np.quantile(self.temperatures, 0.5, method="nearest")),
        }
        starts = [np.log(each.starts(reach)).tolist() for each in term.constants]
        if name := term.anchor:
            starts.append([self.known[name] if name in self.known else float(f"{anchors[name]():.3g}")])
        return list(product(*starts))

    def prior(self, term: Term, seed: tuple[float, ...]) -> tuple[float, float]:
        """The centre and the spread of its amount: as large as makes it count."""
        if term.acts is Acts.CREEP or term.name == NORTON:
            return (5.0, 3.0) if term.name == NORTON else (np.nan, 3.0)
        constants = [*np.exp(seed[: len(term.constants)]), *seed[len(term.constants) :]]
        size = abs(value_of(term, constants, *self._words(term))) + 1e-300
        return 0.0, {
            Acts.FLOW: self.stress / 3 / size,
            Acts.DELAY: self.inelastic[1] / 10,
            Acts.OVERSTRESS: self.stress / 10 / size,
            Acts.HILL: 0.15,
            Acts.BACK: self.stress / 3 * (size + 1 / self.inelastic[1]),
            Acts.MAXWELL: self.softest / 4,
            Acts.HASTE: max(1.0, 2 / size) if not (term.anchor or term.constants) else 1.0,
            Acts.SHIFT: 15.0 if term.name == WLF else 15_000.0,
        }.get(term.acts, 0.4)

    def _words(self, term: Term) -> tuple[float, float]:
        """The most that the data show of what it reads."""
        if term.acts in (Acts.FLOW, Acts.BACK):
            return self.inelastic[term.acts is Acts.BACK], 0.0
        if term.acts is Acts.OVERSTRESS:
            return max(self.rates or [self.strain / self.times.min()]), self.stress
        if term.acts is Acts.SOFTENING:
            return self.stress * self.strain / 2, self.stress * self.strain
        return self.stress, self.inelastic[1]
