"""Where a series of branches starts. The stress is linear in their moduli, which non-negative least squares find."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import nnls

from meec.laws.solid import Solid
from meec.laws.terms import TERMS
from meec.laws.terms.viscosity import ARRHENIUS, MAXWELL, WLF
from meec.laws.weights import Weights
from meec.learn.score.curves import Curves, moduli
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.physical import unphysical
from meec.learn.search.beginnings import hooke
from meec.learn.search.families import entry
from meec.solve.point import traced

DENSE = 3  # times to a decade, before they are merged
SHORT = 8  # branches that any series may have. A longer one has at most one to a decade.
PRICE = 9.0  # about what a branch adds to the score
CLOSE = 1.5e-3  # a misfit that no further branch is worth lowering


class Series:
    """Under one shift by the temperature, or none. Where the stress was imposed, the measured strain is."""

    def __init__(self, curves: Curves, unit: float, shift: Weights) -> None:
        self.curves, self.unit, self.shift = curves, unit, shift
        self.one = hooke(curves.reach, unit, 2.6).joined(shift).joined(entry(MAXWELL, (0.0,), 1.0))
        self.law = curves.law(self.one)
        self.traces, goals, weights, spans = [], [], [], []
        for record in curves.records:
            curve, loading = record.curve, record.loading
            if loading.by_stress:
                strain = curve.strain + curve.stress / curves.reach.modulus * record.given.since_loading
                loading = replace(loading, values=strain[:, None], by_stress=False)
            self.traces.append(None if curve.test == "dma" else traced(self.law, loading, np.inf))
            goal = curve.stress[:, None] if record.loading.by_stress else record.measured
            floor = np.abs(goal).max(axis=0) if record.loading.by_stress else record.floor
            goals.append(goal.ravel())
            sizes = 1.0 if floor is None else np.hypot(np.linalg.norm(goal, axis=1, keepdims=True), floor[:1])
            weights.append((record.weights / sizes).ravel())
            spans.append(np.log(record.times / Solid.of(self.law).slowing(curve.temperature)))
        self.weights = np.concatenate(weights) / len(goals) ** 0.5
        self.goal = self.weights * np.concatenate(goals)
        self.ends = np.quantile(np.concatenate(spans), [0, 1])
        self.lasting = self._answers(np.zeros(1), 0.0)

    def _answers(self, logs: np.ndarray, amount: float) -> np.ndarray:
        numbers = np.tile(self.one.numbers, (len(logs), 1))
        numbers[:, -2], numbers[:, -1] = amount, logs
        pairs = zip(self.curves.records, self.traces, strict=True)
        answers = (
            moduli(x, self.law, numbers) if own is None else own.near(self.law, numbers) for x, own in pairs
        )
        return (
            self.weights * np.nan_to_num(np.concatenate([x.reshape(len(logs), -1) for x in answers], axis=1))
        ).T

    def columns(self, logs: np.ndarray) -> np.ndarray:
        """(R, B) of a branch of unit modulus, at the logarithm of each time."""
        return self._answers(logs, 1.0) - self.lasting

    def solved(self, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """The lasting modulus and each branch's, and the squared misfit."""
        matrix = np.c_[self.lasting, columns]
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        amounts, misfit = nnls(matrix / sizes, self.goal, maxiter=50 * len(sizes))
        return amounts / sizes, misfit**2

    def grid(self, density: float) -> np.ndarray:
        low, high = self.ends
        return np.linspace(low, high, int(np.clip(np.ceil(density * (high - low) / np.log(10)), 4, 120)))

    def hypothesis(self, logs: np.ndarray, amounts: np.ndarray) -> Hypothesis:
        lasting = max(amounts[0], 1e-3 * self.curves.reach.softest)
        found = hooke(self.curves.reach, self.unit, 2.6 * lasting).joined(self.shift)
        for log, amount in zip(logs[amounts[1:] > 0], amounts[1:][amounts[1:] > 0], strict=True):
            found = found.joined(entry(MAXWELL, (float(log),), amount))
        return found

    def starts(self) -> Iterator[Hypothesis]:
        """A dense series with its nearest neighbours merged, as far as pays; and an even one, if that is as short."""
        even = self.grid(1)
        logs, most, merged = self.grid(DENSE), max(SHORT, len(even)), []
        columns, worth = self.columns(logs), float(np.linalg.norm([x.worth for x in self.curves.records]))
        while True:
            amounts, square = self.solved(columns)
            kept = amounts[1:] > 0
            logs, columns, amounts = logs[kept], columns[:, kept], amounts[np.r_[True, kept]]
            merged.append((logs, amounts, square))
            if len(logs) < 2:
                break
            sizes, levels = amounts[1:], amounts[0] + np.cumsum(amounts[:0:-1])[::-1]
            harm = sizes[:-1] * sizes[1:] / (sizes[:-1] + sizes[1:]) * np.diff(logs) ** 2 / levels[1:]
            k = int(harm.argmin())
            logs = np.r_[logs[:k], np.average(logs[k : k + 2], weights=sizes[k : k + 2]), logs[k + 2 :]]
            columns = np.c_[columns[:, :k], self.columns(logs[k : k + 1]), columns[:, k + 2 :]]
        # A fit of the times takes away most of what merging added. What no series follows excuses no ripple.
        least = merged[0][2]
        logs, amounts, _ = min(
            (each for each in merged if len(each[0]) <= most),
            key=lambda each: (
                worth * np.log(least / 20 + (each[2] - least) / 4 + CLOSE**2) + PRICE * len(each[0])
            ),
        )
        yield self.hypothesis(logs, amounts)
        if len(logs) > SHORT:
            even = np.linspace(self.ends[0], self.ends[1], len(logs))
            yield self.hypothesis(even, self.solved(self.columns(even))[0])


def shifted(curves: Curves, unit: float) -> Iterator[Hypothesis]:
    """A coarse series under the best of a few shifts of each kind."""
    reach = curves.reach
    reference = reach.seeds(TERMS[ARRHENIUS])[0][0]
    below, span = reference - reach.temperatures.min(), float(np.ptp(reach.temperatures))
    slopes = np.geomspace(1.5, 40, 9) / span  # decades to a kelvin
    kelvin = reference + 273.15
    poles = max(below, 0) + span * np.array([0.3, 1.2])
    for shifts in (
        [entry(ARRHENIUS, (reference,), x * np.log(10) * kelvin**2) for x in slopes],
        [entry(WLF, (float(np.log(pole)), reference), x * pole) for x, pole in product(slopes, poles)],
    ):
        tried = []
        for series in (Series(curves, unit, shift) for shift in shifts):
            if unphysical(Solid.of(series.law), reach):
                continue
            logs = series.grid(1.5)
            tried.append((*series.solved(series.columns(logs))[::-1], logs, series))
        for _, amounts, logs, series in sorted(tried, key=lambda each: each[0])[:1]:
            yield series.hypothesis(logs, amounts)
