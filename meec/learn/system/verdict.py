"""Whether a system's law deserves trust: it explains its data, the data determine it, and no other does as well."""

from __future__ import annotations

import numpy as np

from meec.errors import AccuracyWarning, AmbiguityWarning, MeecWarning, MisfitWarning
from meec.learn.system.linear import Linear
from meec.learn.system.numbers import numbers_of
from meec.learn.system.search import Point, Search
from meec.learn.system.subsets import CHANCE, Subset, Subsets
from meec.learn.system.terms import Law, Term
from meec.learn.verdict import LOOSE, POOR, limit
from meec.models.error_bars import WIDTH
from meec.models.trust import COARSE

ALIKE = 1.0  # weights' worth of misfit, within which a rival fits as well
EXACT = 5e-4  # a misfit that no wrong law reaches
RIVALS = 4  # kept with the model, so that each prediction can say whether they matter to it
SLOW = 1e-2  # a diffusion that crosses this share of the part's area in the whole time must show in the data

Rival = tuple[str, Law]  # what the data cannot tell, and the change of the weights that stands for it


class Verdict:
    def __init__(self, search: Search, linear: Linear, point: Point) -> None:
        self.search, self.linear, self.point, self.data = search, linear, point, linear.data
        self.subsets: Subsets = linear.subsets(point.trial, point.unknowns, search.tariff)
        self.excess = search.excess(point.trial)
        # A smooth misfit is worth only a few independent values.
        self.variance = search.grain + self.excess**2 * search.share / CHANCE
        self.shapes = {term.family: term for term in point.trial.law}

    def covariance(self) -> np.ndarray:
        """Of the law's numbers, in their order. Beside noise, the discretisation's error counts as half an interval."""
        linear, point, own = self.linear, self.point, sorted(self.point.chosen)
        inverse = (
            np.linalg.inv(np.linalg.qr(self.subsets.columns[:, own], "r")) / self.subsets.sizes[own, None]
        )

        def flat(unknowns: np.ndarray) -> np.ndarray:
            law = linear.law(unknowns, point.chosen)[0]
            return np.array(
                [law[t] if slot is None else t.factors[-1].shape[slot] for t, slot in numbers_of(law)]
            )

        moves, objective = np.zeros((len(point.unknowns), len(own) + 1)), self.search.objective
        moves[own, :-1] = 1e-5 * self.variance**0.5 * inverse
        if any(self.search.noises.values()):
            pull = np.nan_to_num(objective.matrix(linear.slopes)[:, own]).T @ objective.error(point.trial)
            moves[own, -1] = 1e-5 * inverse @ (inverse.T @ pull) / WIDTH
        axes = np.array([flat(point.unknowns + move) - flat(point.unknowns) for move in moves.T]) / 1e-5
        return axes.T @ axes

    def _change(self, chosen: Subset, unknowns: np.ndarray) -> Law:
        base = self.linear.law(self.subsets.solution(self.point.chosen), self.point.chosen)[0]
        found = self.linear.law(unknowns, chosen)[0]
        return {term: found.get(term, 0.0) - base.get(term, 0.0) for term in {**base, **found}}

    def exchanges(self) -> list[tuple[Term, Term, Law]]:
        """Each a term of the law, another that fits as well in its place, and the change that this is."""
        linear, subsets, chosen, found = self.linear, self.subsets, self.point.chosen, []
        worth = subsets.tariff.worth(subsets.square(chosen))
        for term, k in linear.weights.items():
            if k not in chosen:
                continue
            rest = linear.tidy(chosen - {k})
            squares = subsets.additions(rest)
            for other, j in linear.weights.items():
                # A velocity that is given explains a drift better than the part's own axes do.
                given = other.directed and bool(term.of) and not term.directed
                if other.family == term.family or given or subsets.prices[j] > subsets.prices[k] + 0.6:
                    squares[j] = np.inf
            squares[[j for j, number in enumerate(linear.numbers) if number.slot is not None]] = np.inf
            best = int(squares.argmin())
            if np.isfinite(squares[best]) and (loss := subsets.tariff.worth(squares[best]) - worth) < ALIKE:
                own = rest | {best}
                found.append(
                    (loss, term, linear.numbers[best].term, self._change(own, subsets.solution(own)))
                )
        return [each[1:] for each in sorted(found, key=lambda each: each[0])[:RIVALS] if self._fits(each[3])]

    def _fits(self, change: Law) -> bool:
        """Whether a rival is truly near the data. Slopes promise too much for a large change of a shape."""
        trial = self.point.trial
        if not any(term.shaped for term in trial.law):
            return True
        law = {term: trial.law.get(term, 0.0) + change.get(term, 0.0) for term in trial.law | change}
        rival = self.search.objective.trial(law, trial.shifts, trial)
        return rival is not None and self.search.excess(rival) < 2 * self.excess + POOR

    def unseen(self) -> list[Rival]:
        """The terms that a law would usually have, where the data show nothing of them."""
        data, law, found = self.data, self.point.trial.law, []
        for name, rank in data.fields.items():
            forms, usual = {term.form for term in law if term.field == name}, {}
            if not rank and not forms & {"diffusion", "tensor"}:
                size = SLOW * data.level(law, name, "content") * data.length**2 / data.duration
                usual[Term(name, "diffusion")] = f"the conductivity of {name}", size
            if rank and "bulk" not in forms:
                usual[Term(name, "bulk")] = "Poisson's ratio", 2 * data.level(law, name, "flux")
            swelling = [t for t in law if (t.field, t.form) == (name, "swelling") and t.factors]
            if swelling and Term(name, "swelling") not in law:
                low, high = data.library.spans[swelling[0].factors[-1].variable]
                usual[Term(name, "swelling")] = (
                    f"where {name} is free of stress",
                    -law[swelling[0]] * (low + high) / 2,
                )
            for term, (what, size) in usual.items():
                if (
                    size
                    and self.variance * self._spread(self.linear.weights[term]) > (LOOSE * size) ** 2 / CHANCE
                ):
                    found.append((what, {term: size}))
        return found

    def _spread(self, column: int) -> float:
        """The variance of one more weight, for a unit variance of the rows."""
        own = [*sorted(self.point.chosen), column]
        left = (
            np.asarray(np.linalg.qr(self.subsets.columns[:, own], "r"))[-1, -1] * self.subsets.sizes[column]
        )
        return 1 / max(float(left), -float(left), 1e-150) ** 2

    def vague(self, covariance: np.ndarray) -> list[str]:
        """The mean capacities and moduli that may be far off."""
        law, found = self.point.trial.law, []
        for name, rank in self.data.fields.items():
            for part, word in (("content", "capacity"), ("flux", "stiffness" if rank else "conductivity")):
                own = [slot is None and (t.field, t.part) == (name, part) for t, slot in numbers_of(law)]
                means = np.array(
                    [
                        self.data.mean(n.term) if use else 0
                        for n, use in zip(numbers_of(law), own, strict=True)
                    ]
                )
                if means @ covariance @ means > (LOOSE * self.data.level(law, name, part)) ** 2:
                    found.append(f"the {word} of {name}")
        return found

    def doubts(self, loose: list[str], exchanges: list[tuple[Term, Term, Law]]) -> list[MeecWarning]:
        search, estimate = self.search, self.search.error
        found: list[MeecWarning] = []
        if self.excess > POOR:
            estimate = float(np.linalg.norm(search.objective.error(self.point.trial)))
        if self.excess > (usual := limit(estimate)):
            return [
                MisfitWarning(
                    f"No local law was found that explains the data: the best misses it by {self.excess:.2%}"
                    f"{' beyond the noise' * any(search.noises.values())}, and up to {usual:.2%} would be usual. To "
                    "mend that, check for a missing field, parameter, source, flux or fixed point"
                    + ", and that the start and the times are right" * bool(self.data.library.stored)
                    + "."
                )
            ]
        if estimate >= COARSE:
            found.append(
                AccuracyWarning(
                    f"The training data are coarse: the discretisation errs about {estimate:.1%} or more on them, and "
                    "the law may have taken some of that up. Fit on a finer mesh or cloud."
                )
            )
        if loose:
            found.append(
                AmbiguityWarning(
                    f"The data cannot tell {' or '.join(loose)}: very different values fit as well, and would predict "
                    "differently. Add data with another start or load, or more sensors."
                )
            )
        found += self._patched()
        for term, other, _ in exchanges:
            ours, theirs = _reads(term) - _reads(other), _reads(other) - _reads(term)
            if ours and theirs and term.form == other.form:
                text = (
                    f"The data cannot tell a law that depends on {' and '.join(sorted(ours))} from one that depends "
                    f"on {' and '.join(sorted(theirs))}: they move together here. Add data with another start or load."
                )
                return [*found, AmbiguityWarning(text)]
        return found

    def _patched(self) -> list[AmbiguityWarning]:
        """A capacity that bends and a reaction that bends can follow nearly any one run between them."""
        law, plainest = self.point.trial.law, self.data.library.plainest
        bent = {
            t.field
            for t in law
            if t.part == "content" and t not in plainest(t.field) and _reads(t) == {t.field}
        }
        reacting = [t.field for t in law if t.form == "reaction"]
        names = sorted(name for name in bent if reacting.count(name) > 1)
        if not names or len(self.data.runs) > 1 or self.search.objective.square(self.point.trial) < EXACT**2:
            return []
        return [
            AmbiguityWarning(
                f"The law of {' and '.join(names)} needs both a capacity that varies and a reaction of several terms. "
                "On one run these can stand in for something that was left out, and the law then holds for no other "
                "part. Check the shape (a radius is a cylinder's, not a sphere's) and the conditions, or add a run."
            )
        ]


def _reads(term: Term) -> set[str]:
    return {factor.variable.of for factor in term.factors}
