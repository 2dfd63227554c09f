"""The search on test curves, or on the frames of a history: each family that they could be of grows from its start."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from meec.errors import SolveError
from meec.laws.solid import BRANCHES
from meec.laws.term import Acts
from meec.laws.term_law import LONE
from meec.laws.terms import TERMS
from meec.laws.terms.plasticity import PLATEAU
from meec.laws.terms.rubber import VOLUME
from meec.laws.terms.viscosity import ARRHENIUS, WLF
from meec.laws.weights import Weights
from meec.learn.score.evidence import THEIRS, Score
from meec.learn.score.hypothesis import Hypothesis, Posing
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.priors import FAR, NEAR, RUBBERY, Priors
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search import families, series
from meec.learn.search.catalogue import blank
from meec.learn.search.contest import solvable
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import Family
from meec.learn.search.posings import affordable, raised
from meec.models.trust import COARSE
from meec.solve.path import Path

ROUNDS = 8  # of moves. A law seldom gains more terms.


class Growing(Exploring):
    """Of one family."""

    def __init__(self, priors: Priors, family: Family, budget: int, strain: str | None = None) -> None:
        super().__init__(priors, budget)
        histories = self.objective.histories
        curves = histories.curves if histories else self.objective.curves
        assert curves is not None
        self.family, self.curves, self.reach, self.strain = family, curves, curves.reach, strain
        self.unit = self.objective.units[LONE].conductance or 1.0

    def start(self) -> None:
        own = (
            families.on_frames(self.family, self.reach, self.unit, bool(self.data.loaded))
            if self.data.runs
            else None
        )
        if own is not None:
            return self._begin([own])
        if self.family.kind != "viscoelastic":
            return self._begin(families.starts(self.family, self.reach, self.unit))
        shifts: list[Weights] = [{}]
        if self.reach.warms:
            coarse = series.shifted(self.curves, self.unit, self.curves.known.given.get("reference"))
            fitted = [
                levenberg_marquardt(self.objective, self.scoring(x), x).hypothesis
                for x in self._tried(coarse)
            ]
            shifts = [
                {w: x for w, x in each.weights.items() if w.term.basis in (WLF, ARRHENIUS)} for each in fitted
            ]
        self._begin(
            start for shift in shifts for start in series.Series(self.curves, self.unit, shift).starts()
        )

    def scoring(self, trial: Trial) -> Score:
        return Score.given(self.priors, trial, self.spectrum.noise(trial), 0.0)

    def _tried(self, hypotheses: Iterable[Hypothesis]) -> list[Trial]:
        return solvable(self.objective, filter(self.family.holds, hypotheses))

    def _begin(self, hypotheses: Iterable[Hypothesis]) -> None:
        if self.data.runs:  # a history is dear, and the others are a move away
            hypotheses = [*map(self._on_frames, hypotheses)][:1]
        if trials := self._tried(hypotheses):
            self.begin(trials)
        solved = all(seen.nodal for seen in self.data.seen)
        if self.data.runs and trials and not (solved or self.best.hypothesis.posing.raising):
            self._begin_raised()

    def _begin_raised(self) -> None:
        """No camera shares the error of first-order cells. The search stays on them only if that does not show."""
        if self.score.room(self.best) < NEAR or not affordable(self.data, self.best.hypothesis):
            return
        coarse, self.fitted = self.best.hypothesis, {}
        if trials := self._tried([raised(coarse, True)]):
            self.begin(trials)

    def _on_frames(self, start: Hypothesis) -> Hypothesis:
        """First-order cells come first, where they are a solver's own or cannot lock.

        A field shows a rubber's volume, which a soft one reaches more surely.
        """
        run = self.data.runs[0]
        solved = all(seen.nodal for seen in self.data.seen) or run.problem.geometry == "plane-stress"
        hencky = (
            not start.finite
            and (self.strain or ("finite" if self.reach.strain > RUBBERY else "")) == "finite"
        )
        weights = {w: x / 200 if w.term.basis == VOLUME else x for w, x in start.weights.items()}
        found = Hypothesis(weights, posing=Posing(hencky=hencky))
        return raised(found, not (run.space().raised and (solved or not affordable(self.data, found))))

    def fit(
        self,
        hypothesis: Hypothesis,
        guesses: Sequence[Path] | None,
        like: Slopes | None = None,
        grace: int = 2,
    ) -> None:
        if self.family.holds(hypothesis):
            super().fit(hypothesis, guesses, like, grace if self.data.runs else 2 * grace)  # a curve is cheap

    def grow(self) -> bool:
        """One round of moves from its best. Whether another now leads."""
        if self.data.runs and self.gauged is None and self.score.excess(self.best.square) < COARSE**2:
            self.gauge()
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
        moves = families.memories(self.family, self.reach, hypothesis)
        moves = self._fewer(moves) if self.data.runs else moves
        if hypothesis.finite:
            names = [weight.term.basis for weight in hypothesis.weights]
            volumes = [families.weight(name) for name, term in TERMS.items() if term.volumetric]
            stored = [weight for (weight,) in self.catalogue.energies(hypothesis, LONE, False)]
            # The standard tests are three lines in the plane of a and b. A product would guess at what lies between.
            if not any(each.given.test == "biaxial" for each in self.reach.records):
                stored = [weight for weight in stored if weight.term.basis != "a b"]
            for weight in dict.fromkeys(
                stored + volumes * (hypothesis.posing.lateral or bool(self.data.runs))
            ):
                term = TERMS[weight.term.basis]
                if (
                    self.family.allows(term)
                    and names.count(term.name) < 3
                    and weight not in hypothesis.weights
                ):
                    moves.append({weight: blank(weight)})
        return moves

    def _fewer(self, moves: list[Weights]) -> list[Weights]:
        """Each costs a history. So a term is tried from its middle start, and a branch from three.

        A back stress is tried where the specimen has yielded in reverse, or may have: much is unexplained.
        """
        assert self.objective.histories is not None
        best, kept = self.best, []
        turned = any(each.reverses for each in self.objective.histories.travels(best.hypothesis, best.paths))
        for name, group in groupby(moves, lambda move: next(iter(move)).term.basis):
            own, acts = list(group), TERMS[name].acts
            if acts is not Acts.BACK or turned or self.score.excess(best.square) > (COARSE / 3) ** 2:
                kept += own[:: 1 + len(own) // 4] if acts in BRANCHES else [own[len(own) // 2]]
        return kept

    def _leap(self, best: Trial, stalled: bool) -> None:
        """What the first order cannot see: the other theory of strain, Poisson's ratio, a plateau and bends."""
        hypothesis, records = best.hypothesis, self.reach.records
        others = []
        if self.data.runs:
            if not (hypothesis.finite or self.strain) and self.score.room(best) > NEAR:
                others += [hypothesis.posed(hencky=not hypothesis.posing.hencky)]
            others += [raised(hypothesis, True)] * (
                not hypothesis.posing.raising
                and self.score.room(best) > FAR
                and affordable(self.data, hypothesis)
            )
        elif hypothesis.posing.hencky or self.family.kind in ("plastic", "creep"):
            nominal = any(each.given.measure == "engineering" for each in records)
            others += [hypothesis.posed(hencky=not hypothesis.posing.hencky)] * nominal
        if len({each.loading.kind for each in records}) > 1 and "nu" not in self.curves.known.given:
            others += [hypothesis.posed(lateral=True)] * (
                not hypothesis.finite or self.score.room(best) > FAR
            )
        if (
            self.family.allows(TERMS[PLATEAU])
            and self.family.kind == "plastic"
            and self.score.room(best) > NEAR
        ):
            others += families.plateaus(self.reach, hypothesis)
            if (
                not self.reach.unloads
                and self.score.room(best) > 2 * FAR
                and stalled
                and self.first_time("bent")
            ):
                others += families.bent(self.reach, hypothesis)
        fresh = [other for other in others if other.key not in self.fitted]
        for other in fresh:
            self.fit(other, best.guesses() if self.data.runs else None)
            linear = (
                not self.data.runs
                and hypothesis.posing.hencky > other.posing.hencky
                and other.key in self.fitted
            )
            # No real specimen follows linear theory. Curves that were computed by it do so exactly.
            if linear and self.score.excess(self.fitted[other.key].square) > max(THEIRS**2, best.square / 9):
                self.forget(self.fitted[other.key])


def searched(priors: Priors, among: Sequence[Family], budget: int, strain: str | None = None) -> Growing:
    """The leading family's search, with the others' laws among its own. One that trails grows while it closes in."""
    searches = [Growing(priors, family, budget, strain) for family in among]
    for search in searches:
        search.start()
        if priors.data.runs and search.fitted and search.score.room(search.best) < NEAR:
            break  # no other could do better, and a history is dear
    if not (searches := [search for search in searches if search.fitted]):
        raise SolveError(
            "No law of the catalogue follows these curves at all. Check their columns and their units."
        )

    def standings() -> list[float]:
        score = min(searches, key=lambda search: min(x.square for x in search.fitted.values())).score
        return [min(map(score, search.ranked[:3])) for search in searches]

    gaps, rounds = [np.inf] * len(searches), [0] * len(searches)
    while True:
        scores = standings()
        behind = [x - min(scores) for x in scores]
        ahead = searches[int(np.argmin(scores))]
        hope = ahead.score.room(ahead.best) if priors.data.runs else np.inf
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
