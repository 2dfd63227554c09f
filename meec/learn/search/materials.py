"""The search among materials: each family that the data could be of grows from its start."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from meec.errors import SolveError
from meec.laws.term_law import LONE
from meec.laws.terms import TERMS
from meec.laws.terms.plasticity import PLATEAU
from meec.laws.terms.viscosity import ARRHENIUS, WLF
from meec.laws.weights import Weights
from meec.learn.score.curves import Curves
from meec.learn.score.evidence import Score
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.priors import FAR, NEAR, Priors
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search import beginnings, families, series
from meec.learn.search.catalogue import blank
from meec.learn.search.contest import solvable
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import Family
from meec.solve.path import Path

ROUNDS = 8  # of moves. A law seldom gains more terms.


class Growing(Exploring):
    """Of one family. What differs between test curves and the frames of a specimen is left to the two kinds of it."""

    def __init__(self, priors: Priors, family: Family, budget: int, curves: Curves) -> None:
        super().__init__(priors, budget)
        self.family, self.curves, self.reach = family, curves, curves.reach
        self.unit = self.objective.units[LONE].conductance or 1.0

    def start(self) -> None:
        raise NotImplementedError

    def hope(self) -> float:
        """By how much another family could beat its best, where that is worth knowing."""
        return np.inf

    def _memories(self, hypothesis: Hypothesis) -> list[Weights]:
        """The terms with memory that are tried next."""
        return families.memories(self.family, self.reach, hypothesis)

    def _swells(self, hypothesis: Hypothesis) -> bool:
        """Whether the data show a rubber's volume."""
        raise NotImplementedError

    def _posings(self, best: Trial) -> list[Hypothesis]:
        """The same law under other assumptions."""
        raise NotImplementedError

    def _try(self, other: Hypothesis, best: Trial) -> None:
        """Fits one that lies a leap away."""
        raise NotImplementedError

    def _starts(self) -> Iterable[Hypothesis]:
        if self.family.kind != "viscoelastic":
            return beginnings.starts(self.family, self.reach, self.unit)
        shifts: list[Weights] = [{}]
        if self.reach.warms:
            coarse = series.shifted(self.curves, self.unit)
            fitted = [
                levenberg_marquardt(self.objective, self.scoring(x), x).hypothesis
                for x in self._tried(coarse)
            ]
            shifts = [
                {w: x for w, x in each.weights.items() if w.term.basis in (WLF, ARRHENIUS)} for each in fitted
            ]
        return (start for shift in shifts for start in series.Series(self.curves, self.unit, shift).starts())

    def scoring(self, trial: Trial) -> Score:
        return Score.given(self.priors, trial, self.spectrum.noise(trial), 0.0)

    def _tried(self, hypotheses: Iterable[Hypothesis]) -> list[Trial]:
        return solvable(self.objective, filter(self.family.holds, hypotheses))

    def _begin(self, hypotheses: Iterable[Hypothesis]) -> None:
        if trials := self._tried(hypotheses):
            self.begin(trials)

    def fit(
        self,
        hypothesis: Hypothesis,
        guesses: Sequence[Path] | None,
        like: Slopes | None = None,
        grace: int = 2,
    ) -> None:
        if self.family.holds(hypothesis):
            super().fit(hypothesis, guesses, like, grace)

    def grow(self) -> bool:
        """One round of moves from its best. Whether another now leads."""
        best, self.young = self.best, False
        hypothesis = best.hypothesis
        if self.spent or not self.first_time("grow", hypothesis.key):
            return False
        if self.first_time("leap"):
            self._leap(best, False)
        if len(hypothesis.weights) <= series.SHORT + 5:
            self.explore(self.best, self._moves(self.best.hypothesis), slack=NEAR / 2)
        self.rescore()
        if self.best.hypothesis.key == hypothesis.key:
            self._leap(self.best, True)
            self.rescore()
        return self.best.hypothesis.key != hypothesis.key

    def _moves(self, hypothesis: Hypothesis) -> list[Weights]:
        moves = self._memories(hypothesis)
        if hypothesis.finite:
            names = [weight.term.basis for weight in hypothesis.weights]
            volumes = [families.weight(name) for name, term in TERMS.items() if term.volumetric]
            stored = [weight for (weight,) in self.catalogue.energies(hypothesis, LONE, False)]
            # The standard tests are three lines in the plane of a and b. A product would guess at what lies between.
            if not any(each.given.test == "biaxial" for each in self.reach.records):
                stored = [weight for weight in stored if weight.term.basis != "a b"]
            for weight in dict.fromkeys(stored + volumes * self._swells(hypothesis)):
                term = TERMS[weight.term.basis]
                if (
                    self.family.allows(term)
                    and names.count(term.name) < 3
                    and weight not in hypothesis.weights
                ):
                    moves.append({weight: blank(weight)})
        return moves

    def _leap(self, best: Trial, stalled: bool) -> None:
        """What the first order cannot see: another posing, a plateau and bends."""
        hypothesis, others, room = best.hypothesis, self._posings(best), self.score.room(best)
        if self.family.allows(TERMS[PLATEAU]) and self.family.kind == "plastic" and room > NEAR:
            others += beginnings.plateaus(self.reach, hypothesis)
            if not self.reach.unloads and room > 2 * FAR and stalled and self.first_time("bent"):
                others += beginnings.bent(self.reach, hypothesis)
        for other in [other for other in others if other.key not in self.fitted]:
            self._try(other, best)


Kind = TypeVar("Kind", bound=Growing)


def searched(searches: Sequence[Kind]) -> Kind:
    """The leading family's search, with the others' laws among its own. One that trails grows while it closes in."""
    for search in searches:
        search.start()
        if search.fitted and search.hope() < NEAR:
            break
    if not (searches := [search for search in searches if search.fitted]):
        raise SolveError(
            "No law of the catalogue follows these tests at all. Check their columns and their units."
        )

    def standings() -> list[float]:
        score = min(searches, key=lambda search: min(x.square for x in search.fitted.values())).score
        return [min(map(score, search.ranked[:3])) for search in searches]

    gaps, rounds = [np.inf] * len(searches), [0] * len(searches)
    while True:
        scores = standings()
        behind = [x - min(scores) for x in scores]
        ahead = searches[int(np.argmin(scores))]
        hope = ahead.hope()
        going = [
            k
            for k, search in enumerate(searches)
            if rounds[k] < ROUNDS
            and behind[k] <= max(min(0.7 * gaps[k], search.score.room(search.best), hope), NEAR)
        ]
        if not going:
            break
        k = min(going, key=lambda k: (rounds[k], behind[k]))
        gaps[k] = behind[k] or np.inf
        rounds[k] = rounds[k] + 1 if searches[k].grow() else ROUNDS
    leader = searches[int(np.argmin(standings()))]
    for search in searches:
        leader.fitted = search.fitted | leader.fitted
    leader.rescore()
    return leader
