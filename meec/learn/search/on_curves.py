"""A family of materials on test curves, which are cheap to follow."""

from __future__ import annotations

from collections.abc import Sequence

from meec.learn.score.evidence import THEIRS
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.priors import FAR, Priors
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search.families import Family
from meec.learn.search.materials import Growing
from meec.solve.path import Path


class OnCurves(Growing):
    def __init__(self, priors: Priors, family: Family, budget: int) -> None:
        assert priors.objective.curves is not None
        super().__init__(priors, family, budget, priors.objective.curves)

    def start(self) -> None:
        self._begin(self._starts())

    def fit(
        self,
        hypothesis: Hypothesis,
        guesses: Sequence[Path] | None,
        like: Slopes | None = None,
        grace: int = 2,
    ) -> None:
        super().fit(hypothesis, guesses, like, 2 * grace)

    def _swells(self, hypothesis: Hypothesis) -> bool:
        return hypothesis.posing.lateral

    def _posings(self, best: Trial) -> list[Hypothesis]:
        """The other theory of strain, and a Poisson's ratio that is free."""
        hypothesis, records, others = best.hypothesis, self.reach.records, []
        if hypothesis.posing.hencky or self.family.kind in ("plastic", "creep"):
            nominal = any(each.given.measure == "engineering" for each in records)
            others += [hypothesis.posed(hencky=not hypothesis.posing.hencky)] * nominal
        if len({each.loading.kind for each in records}) > 1 and "nu" not in self.curves.known.given:
            others += [hypothesis.posed(lateral=True)] * (
                not hypothesis.finite or self.score.room(best) > FAR
            )
        return others

    def _try(self, other: Hypothesis, best: Trial) -> None:
        self.fit(other, None)
        linear = best.hypothesis.posing.hencky > other.posing.hencky and other.key in self.fitted
        # No real specimen follows linear theory. Curves that were computed by it do so exactly.
        if linear and self.score.excess(self.fitted[other.key].square) > max(THEIRS**2, best.square / 9):
            self.forget(self.fitted[other.key])
