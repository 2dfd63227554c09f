"""A family of materials on the frames of a specimen, where each trial costs a history."""

from __future__ import annotations

from itertools import groupby, islice

from meec.laws.solid import BRANCHES
from meec.laws.term import Acts
from meec.laws.terms import TERMS
from meec.laws.terms.rubber import VOLUME
from meec.laws.weights import Weights
from meec.learn.score.hypothesis import Hypothesis, Posing
from meec.learn.score.priors import FAR, NEAR, RUBBERY, Priors
from meec.learn.score.trial import Trial
from meec.learn.search import beginnings
from meec.learn.search.families import Family
from meec.learn.search.materials import Growing
from meec.learn.search.posings import affordable, raised
from meec.models.trust import COARSE


class OnFrames(Growing):
    def __init__(self, priors: Priors, family: Family, budget: int, strain: str | None) -> None:
        assert priors.objective.histories is not None
        self.histories, self.strain = priors.objective.histories, strain
        super().__init__(priors, family, budget, self.histories.curves)
        self.solved = all(seen.nodal for seen in self.data.seen)  # whether the data may be a solver's own

    def start(self) -> None:
        """From one law. The others are a move away."""
        own = beginnings.on_frames(self.family, self.reach, self.unit, bool(self.data.loaded))
        self._begin(map(self._posed, islice([own] if own else self._starts(), 1)))
        if self.fitted and not (self.solved or self.best.hypothesis.posing.raising):
            self._begin_raised()

    def hope(self) -> float:
        return self.score.room(self.best)

    def grow(self) -> bool:
        if self.gauged is None and self.score.excess(self.best.square) < COARSE**2:
            self.gauge()
        return super().grow()

    def _begin_raised(self) -> None:
        """No camera shares the error of first-order cells. The search stays on them only if that does not show."""
        if self.score.room(self.best) < NEAR or not affordable(self.data, self.best.hypothesis):
            return
        coarse, self.fitted = self.best.hypothesis, {}
        if trials := self._tried([raised(coarse, True)]):
            self.begin(trials)

    def _posed(self, start: Hypothesis) -> Hypothesis:
        """First-order cells come first, where they are a solver's own or cannot lock.

        A field shows a rubber's volume, which a soft one reaches more surely.
        """
        run = self.data.runs[0]
        solved = self.solved or run.problem.geometry == "plane-stress"
        hencky = (
            not start.finite
            and (self.strain or ("finite" if self.reach.strain > RUBBERY else "")) == "finite"
        )
        weights = {w: x / 200 if w.term.basis == VOLUME else x for w, x in start.weights.items()}
        found = Hypothesis(weights, posing=Posing(hencky=hencky))
        return raised(found, not (run.space().raised and (solved or not affordable(self.data, found))))

    def _memories(self, hypothesis: Hypothesis) -> list[Weights]:
        """Each costs a history. So a term is tried from its middle start, and a branch from three.

        A back stress is tried where the specimen has yielded in reverse, or may have: much is unexplained.
        """
        best, moves, kept = self.best, super()._memories(hypothesis), []
        turned = any(each.reverses for each in self.histories.travels(best.hypothesis, best.paths))
        for name, group in groupby(moves, lambda move: next(iter(move)).term.basis):
            own, acts = list(group), TERMS[name].acts
            if acts is not Acts.BACK or turned or self.score.excess(best.square) > (COARSE / 3) ** 2:
                kept += own[:: 1 + len(own) // 4] if acts in BRANCHES else [own[len(own) // 2]]
        return kept

    def _swells(self, hypothesis: Hypothesis) -> bool:
        return True

    def _posings(self, best: Trial) -> list[Hypothesis]:
        """The other theory of strain, and cells of the second order."""
        hypothesis, room, others = best.hypothesis, self.score.room(best), []
        if not (hypothesis.finite or self.strain) and room > NEAR:
            others.append(hypothesis.posed(hencky=not hypothesis.posing.hencky))
        if not hypothesis.posing.raising and room > FAR and affordable(self.data, hypothesis):
            others.append(raised(hypothesis, True))
        return others

    def _try(self, other: Hypothesis, best: Trial) -> None:
        self.fit(other, best.guesses())
