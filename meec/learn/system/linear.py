"""The misfit to first order about a law: which terms would pay, and the step to any choice of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.learn.system.library import price
from meec.learn.system.numbers import Number, numbers_of, stepped
from meec.learn.system.objective import Objective, Trial
from meec.learn.system.subsets import Subset, Subsets, Tariff
from meec.learn.system.terms import Law, Term

FIRM = 1e3  # the weight of the row that keeps a balance's scale, against the misfit's rows
SHRINKS = 0.1  # the least that one step may leave of a modulus, or of a gain
FACTOR = 1.5  # the logarithm of the most that one step may multiply them by
RESHAPES = 0.6  # the most that one step may change a shape, in its sizes


class Linear:
    """Its unknowns are the new weights, the changes of the shapes, the loads' gains, and the changes of the shifts.

    A balance keeps its mean capacity, or else its mean modulus, and the gain of its loads stands for its scale.
    """

    def __init__(self, objective: Objective, trial: Trial, others: Sequence[Term] = ()) -> None:
        self.objective, self.about, self.data = objective, trial, objective.data
        self.numbers = [*numbers_of(trial.law), *(Number(term) for term in others if term not in trial.law)]
        self.slopes = objective.slopes(trial, self.numbers)
        self.gains = {name: len(self.numbers) + k for k, name in enumerate(self.data.loaded)}
        self.means = np.zeros((len(self.data.fields), self.slopes[0].shape[1]))
        for k, (term, slot) in enumerate(self.numbers):
            if slot is None and self.data.library.leads(term):
                self.means[list(self.data.fields).index(term.field), k] = self.data.mean(term)
        self.origin = self.unknowns(trial)
        self.means /= (self.means @ self.origin)[:, None]
        self.weights = {number.term: k for k, number in enumerate(self.numbers) if number.slot is None}

    def unknowns(self, trial: Trial) -> np.ndarray:
        values = [trial.law.get(term, 0.0) if slot is None else 0.0 for term, slot in self.numbers]
        return np.r_[values, np.ones(len(self.gains)), trial.shifts]

    def law(self, unknowns: np.ndarray, chosen: Subset) -> tuple[Law, np.ndarray]:
        """With its shifts."""
        own = [
            k
            for k in sorted(chosen)
            if k < len(self.numbers) and self.weights[self.numbers[k].term] in chosen
        ]
        law = stepped({}, [self.numbers[k] for k in own], unknowns[own])
        gains = {name: float(unknowns[k]) for name, k in self.gains.items()}
        shifts = unknowns[len(self.numbers) + len(gains) :]
        return {term: weight / gains.get(term.field, 1.0) for term, weight in law.items()}, shifts

    @property
    def current(self) -> Subset:
        count = len(numbers_of(self.about.law))
        return frozenset([*range(count), *range(len(self.numbers), len(self.origin))])

    def among(self, terms: Sequence[Term]) -> Subset:
        return frozenset(self.weights[term] for term in terms if term in self.weights)

    def tidy(self, chosen: Subset) -> Subset:
        """Without the shapes of the terms that went."""
        return frozenset(
            k for k in chosen if k >= len(self.numbers) or self.weights[self.numbers[k].term] in chosen
        )

    def subsets(self, trial: Trial, at: np.ndarray, tariff: Tariff, shapes: bool = True) -> Subsets:
        """About a `trial` whose unknowns are `at`."""
        matrix, prices = self.objective.matrix(self.slopes), np.zeros(len(at))
        matrix = np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
        for k, (term, slot) in enumerate(self.numbers):
            prices[k] = price(term) if slot is None else 1e-3
        # A column that the data do not see must not drift on round-off.
        target = matrix @ at - self.objective.residual(trial)
        rows, goals = [matrix, FIRM * self.means], [target, np.full(len(self.means), FIRM)]
        for k, number in enumerate(self.numbers):
            if number.slot is not None:
                firmness = float(tariff(0.0)) ** 0.5 / number.size
                rows.append(firmness * np.eye(len(at))[[k]])
                goals.append(firmness * at[[k]])
        return Subsets(np.concatenate(rows), np.concatenate(goals), prices, tariff)

    def towards(self, goal: np.ndarray, share: float) -> np.ndarray:
        """A step from the origin. Gains and lone moduli move by factors, which keeps them positive."""
        law, step = self.about.law, goal - self.origin
        parts = [(term.field, term.part) for term in law]
        lone = [t for t in law if t.form in ("diffusion", "shear") and parts.count((t.field, t.part)) == 1]
        scaled = [*self.gains.values(), *(self.weights[term] for term in lone if law[term] > 0)]
        logs, straight = step[scaled] / self.origin[scaled], goal.copy()
        straight[scaled] = self.origin[scaled]
        share *= min(self.reach(self.origin, straight), FACTOR / np.abs(logs).max(initial=FACTOR))
        found = self.origin + share * step
        found[scaled] = self.origin[scaled] * np.exp(share * logs)
        return found

    def reach(self, at: np.ndarray, goal: np.ndarray) -> float:
        """The share of the way from `at` to `goal` that one step may go."""
        shares = [1.0]
        for k, number in enumerate(self.numbers):
            if number.slot is not None and goal[k] != at[k]:
                shares.append(RESHAPES * number.size / abs(goal[k] - at[k]))
        levels = [(at[k], goal[k]) for k in self.gains.values()]
        for name in self.data.fields:
            own = [
                k
                for t, k in self.weights.items()
                if (t.field, t.part) == (name, "flux") and (at[k] or goal[k])
            ]
            means = np.array([self.data.mean(self.numbers[k].term) for k in own])
            levels += [(means @ at[own], means @ goal[own])] * bool(np.any(means * goal[own]))
        shares += [
            (1 - SHRINKS) * old / (old - new) for old, new in levels if old > 0 and new < SHRINKS * old
        ]
        return min(shares)
