"""From the scores that a hypothesis's neighbours promise, to fits of the few that promise most."""

from __future__ import annotations

import numpy as np

from meec.errors import SolveError
from meec.laws.weights import Weights
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.priors import NEAR, Priors
from meec.learn.score.trial import Trial
from meec.learn.search.catalogue import Catalogue
from meec.learn.search.contest import Contest, rejected
from meec.learn.search.kinship import family
from meec.learn.search.neighbours import DEPTH, Neighbours, Option, widened

TRIED = 3  # of the neighbours that promise most. More make up for a poor first order, and take longer.


class Exploring(Contest):
    def __init__(self, priors: Priors, budget: int) -> None:
        super().__init__(priors, budget)
        self.catalogue = Catalogue(priors)
        self.done: set[tuple] = set()  # what has been tried, and from which hypothesis
        self.young = True  # until its first step, which is from the plainest law
        self.around: Neighbours | None = None  # the latest that were explored, of one that led

    def first_time(self, *what: object) -> bool:
        new = what not in self.done
        self.done.add(what)
        return new

    def explore(self, trial: Trial, moves: list[Weights], depth: int = DEPTH, slack: float = -1.0) -> None:
        """Fits the lone moves that have some hope, and then the best of all that trail by less than the `slack`."""
        hypothesis = trial.hypothesis
        try:
            wide = self.objective.sloped(trial, widened(self.score, hypothesis, moves), rough=True)
        except SolveError as failure:
            return rejected(failure)
        neighbours = Neighbours(self.score, hypothesis, wide, moves)
        options = [option for option in neighbours.explored(depth) if option.choice != neighbours.start]
        if hypothesis.key == self.best.hypothesis.key:
            self.around = neighbours
        kinds: dict[frozenset, Option] = {}
        for option in filter(neighbours.is_lone, options):
            kinds.setdefault(frozenset((family(w), w.role) for w in neighbours.added(option)), option)
        for option in list(kinds.values())[: 2 * TRIED]:
            if option.score < self.score(trial) - 1 and neighbours.hope(option) < self.least + NEAR / 2:
                self.follow(neighbours, option, np.inf)
        cheap = self.young and not self.data.stored  # then rivals are fitted too, which later lie too far off
        self.follow_best(neighbours, options, NEAR / 2 if cheap else slack)

    def follow_best(self, neighbours: Neighbours, options: list[Option], slack: float) -> None:
        """Of those that promise to trail the best by less than the `slack`."""
        tried = 0
        for option in options[: 5 * TRIED]:
            if tried < TRIED and option.score < self.least + slack:
                tried += self.follow(neighbours, option, self.least + slack)

    def follow(self, neighbours: Neighbours, option: Option, rival: float) -> bool:
        """Whether it was fitted: it is new, and still promises to beat the score of a `rival`."""
        hypothesis, step = neighbours.proposed(option)
        if hypothesis.key in self.fitted or (frozenset(hypothesis.weights), hypothesis.key) in self.done:
            return False
        hypothesis, promise = neighbours.refined(option, hypothesis, step)
        if promise > rival:
            return False
        self.first_time(frozenset(hypothesis.weights), hypothesis.key)
        # A march's slopes cost as much as it does.
        like = neighbours.slopes_for(option, hypothesis) if self.data.stored else None
        self.fit(hypothesis, neighbours.wide.guesses(step), like)
        return True

    def neighbours_of(self, hypothesis: Hypothesis) -> Neighbours | None:
        """If it was the last to be explored."""
        return self.around if self.around and self.around.hypothesis.key == hypothesis.key else None
