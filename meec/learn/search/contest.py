"""The hypotheses that have been fitted to some data, and the score that ranks them."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence

import numpy as np

from meec.errors import MeecWarning, SolveError
from meec.learn.omissions import omission
from meec.learn.score.discretisation import discretisation_errors
from meec.learn.score.evidence import THEIRS, Score
from meec.learn.score.hypothesis import MESH, Hypothesis
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.noise import Spectrum
from meec.learn.score.objective import STEPWISE, Objective
from meec.learn.score.priors import NEAR, Priors
from meec.learn.score.sample import Sample
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search.soundness import sound
from meec.progress import stage, stopped
from meec.solve.path import Path

MOVED = 0.03  # of the data's variation: a law that moves the field by more has another discretisation error
REGAUGED = 3  # the most times that it is estimated anew for one hypothesis


def rejected(failure: SolveError) -> None:
    """A hypothesis that cannot be solved has lost, which is no fault of the fit."""
    logging.getLogger("meec.search").debug("a hypothesis was rejected: %s", failure)


def solvable(objective: Objective, hypotheses: Iterable[Hypothesis], first: bool = False) -> list[Trial]:
    """Those that can be; or the `first` of them."""
    trials = []
    for hypothesis in hypotheses:
        try:
            trials.append(objective.trial(hypothesis))
        except SolveError as failure:
            rejected(failure)
        if trials and first:
            break
    return trials


class Contest:
    def __init__(self, priors: Priors, budget: int) -> None:
        """Nothing more is fitted after `budget` trial solves."""
        self.priors, self.objective, self.data = priors, priors.objective, priors.data
        self.spectrum, self.budget = Spectrum(self.objective), budget
        self.fitted: dict[tuple, Trial] = {}  # by its hypothesis's key
        self.scores: dict[tuple, float] = {}
        self.history: list[float] = []  # the misfit of each that led
        self.gauged: Trial | None = None  # the one whose discretisation error the objective has
        self.estimate = 0.0  # the size of that error
        self.unabsorbed = 0.0  # and of what no change of the numbers makes up of it
        self.doubts: list[MeecWarning] = []  # of what could not be tried
        self.patches: dict[Trial, list[MeecWarning]] = {}  # of each that has been weighed against a patch
        self._scored: tuple = ()  # what the score was last set from

    @property
    def ranked(self) -> list[Trial]:
        return [self.fitted[key] for key in sorted(self.scores, key=self.scores.__getitem__)]

    @property
    def best(self) -> Trial:
        return self.ranked[0]

    @property
    def serving(self) -> list[Trial]:
        """Ranked. A law that holds only if the part is a ring cannot serve, since it may be of another dimension."""
        return [trial for trial in self.ranked if not trial.hypothesis.posing.ring]

    @property
    def as_stated(self) -> Trial:
        """The best that takes nothing to have been left out, if there is one."""
        return next((x for x in self.ranked if not omission(self.objective, x.hypothesis)), self.best)

    @property
    def least(self) -> float:
        return min(self.scores.values())

    @property
    def spent(self) -> bool:
        return self.objective.solves >= self.budget or stopped()

    def beyond(self, square: float) -> float:
        """The misfit beyond the noise, from the square of all of it."""
        return float(self.score.excess(square) if self.data.noisy else square) ** 0.5

    def begin(self, trials: Sequence[Trial], keeping: bool = False) -> None:
        """From trials that need not be fitted yet, and perhaps `keeping` those that were."""
        self.fitted = (self.fitted if keeping else {}) | {trial.hypothesis.key: trial for trial in trials}
        self.rescore()
        for trial in sorted(trials, key=self.score):
            self.keep(levenberg_marquardt(self.objective, self.score, trial, self.least + NEAR, grace=3))
        self.rescore()

    def fit(
        self,
        hypothesis: Hypothesis,
        guesses: Sequence[Path] | None,
        like: Slopes | None = None,
        grace: int = 2,
    ) -> None:
        """It is kept unless it cannot be solved, or breaks with physics."""
        if self.spent:
            return
        try:
            trial = self.objective.trial(hypothesis, guesses, like)
            trial = levenberg_marquardt(self.objective, self.score, trial, self.least + NEAR, grace)
        except SolveError as failure:
            return rejected(failure)
        if sound(self.priors, trial):
            self.keep(trial)

    def keep(self, trial: Trial) -> None:
        key, score = trial.hypothesis.key, self.score(trial)
        if score < self.scores.get(key, np.inf):
            self.fitted[key], self.scores[key] = trial, score
        leader = self.best
        self.fitted = {key: each if each is leader else each.light() for key, each in self.fitted.items()}
        share = min(self.objective.solves / max(self.budget, 1), 1.0)
        percent = np.format_float_positional(100 * leader.square**0.5, 2, fractional=False, trim="-")
        text = (
            f"the best law so far has {len(leader.hypothesis.without([MESH]).free)} number(s) and misses by "
            f"{percent}%; {share:.0%} of the allowed trials are done"
        )
        stage(text, "fitting")

    def forget(self, trial: Trial) -> None:
        del self.fitted[trial.hypothesis.key], self.scores[trial.hypothesis.key]

    def rescore(self) -> None:
        """The noise is what the nearest hypothesis leaves."""
        state = (self.unabsorbed, *((key, trial.square) for key, trial in self.fitted.items()))
        if state == self._scored:
            return
        nearest, self._scored = min(self.fitted.values(), key=lambda trial: trial.square), state
        self.score = Score.given(self.priors, nearest, self.spectrum.noise(nearest), self.unabsorbed)
        self.scores = {key: self.score(trial) for key, trial in self.fitted.items()}
        # A march need not be finer than a small share of what the data leave open.
        rough = max(self.score.noise.floor**0.5 / 300, float(self.score.excess(nearest.square)) ** 0.5 / 1000)
        self.objective.tolerance = float(np.clip(rough, STEPWISE, 5 * STEPWISE))

    def gauge(self) -> None:
        """Sets what the score knows of the mesh and of the law's states, from the best hypothesis."""
        best = self.best
        hypothesis = best.hypothesis
        self.priors.samples[bool(hypothesis.finite)] = Sample.of(self.objective, hypothesis, best.paths)
        if MESH in hypothesis.weights and self._moved(best) > MOVED:
            near = [x for x in self.ranked[1 : 1 + REGAUGED] if self.score(x) < self.least + NEAR]
            self._estimate_error(best)
            for _ in range(REGAUGED):  # a large error moves the law, and so changes
                if (
                    self.estimate < THEIRS
                    or self._moved(best := self.fitted[hypothesis.key]) < self.estimate / 10
                ):
                    break
                self._estimate_error(best)
            for trial in near if self.estimate > THEIRS else ():  # they were fitted beside the old estimate
                if MESH in trial.hypothesis.weights:
                    self.fit(trial.hypothesis, trial.guesses(), grace=1)
        self.rescore()
        self.history.append(self.best.square**0.5)

    def _moved(self, trial: Trial) -> float:
        if self.gauged is None or self.gauged.hypothesis.posing.centred != trial.hypothesis.posing.centred:
            return np.inf
        count = min(len(trial.residual), len(self.gauged.residual))
        return float(np.linalg.norm(trial.residual[:count] - self.gauged.residual[:count]))

    def _estimate_error(self, best: Trial) -> None:
        hypothesis = best.hypothesis
        try:
            self.objective.errors = discretisation_errors(self.objective, best)
        except SolveError as failure:
            text = f"The discretisation error of the training data could not be estimated. {failure}"
            raise SolveError(text) from None
        self.gauged = best = self.objective.sloped(best, hypothesis)
        (place,) = hypothesis.places[MESH]
        error = best.slopes.rows[:, place]
        others = best.slopes.rows[:, [k for k in hypothesis.free if k != place]]
        self.estimate = float(np.linalg.norm(error))
        self.unabsorbed = float(np.linalg.norm(error - others @ np.linalg.lstsq(others, error)[0]))
        self.rescore()
        self.fitted[hypothesis.key] = levenberg_marquardt(self.objective, self.score, best)
        self._scored = ()
