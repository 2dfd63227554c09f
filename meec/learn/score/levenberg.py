"""Levenberg-Marquardt on the numbers of a hypothesis."""

from __future__ import annotations

import numpy as np

from meec.errors import SolveError
from meec.learn.score.evidence import Quadratic, Score
from meec.learn.score.trial import Trial, Tries

STEPS = 25
LONGEST = 0.8  # of a step, in the priors' spreads
SHORT = 0.15  # likewise: after a shorter one that went as promised, the slopes serve again
SETTLED = 0.3  # the gain in the score that a step must promise


def levenberg_marquardt(
    objective: Tries,
    score: Score,
    trial: Trial,
    rival: float = np.inf,
    grace: int = 2,
    settled: float = SETTLED,
) -> Trial:
    """After `grace` steps it gives up as soon as the best that it promises trails the score of a `rival`."""
    damping, travelled, free = 0.0, 0.0, np.array([trial.hypothesis.free], int)
    cost = score.priors.cost(trial.hypothesis)
    for taken in range(STEPS):
        model = Quadratic(score, trial)
        here, best = model.here(), model.minima(free)
        if here.posterior[0] - best.posterior[0] < settled or (
            taken >= grace and best.posterior[0] + best.occam[0] + cost > rival
        ):
            break
        ahead = model.minima(free, damping=damping) if damping else best
        while model.reach(free, ahead.steps)[0] > LONGEST:
            ahead = model.minima(free, damping=(damping := 2 * damping + 1))
        if (promised := here.posterior[0] - ahead.posterior[0]) < settled / 3:
            break
        step = np.bincount(free[0], ahead.steps[0], len(model.numbers))
        try:
            following = objective.trial(model.after(step), trial.guesses(model.chart @ step), trial.slopes)
            gained = here.posterior[0] - Quadratic(score, following).here().posterior[0]
            achieved = _achieved(trial, following, ahead.squares[0], gained / promised)
            travelled += model.reach(free, ahead.steps)[0]
            if gained > 0 and (travelled > SHORT or achieved < 0.7):
                following, travelled = objective.sloped(following), 0.0
            elif gained <= 0 and not trial.fresh:
                trial, travelled = objective.sloped(trial), 0.0
                continue
        except SolveError:
            gained = achieved = 0.0
        # The curvature along the step is the damping that would halve it.
        along = ahead.steps[0] @ here.curvature[0] @ ahead.steps[0] / (ahead.steps[0] @ ahead.steps[0])
        damping = damping / 10 if achieved > 0.5 else 3 * damping + along * (achieved < 0.1)
        if gained > 0:
            trial = following
        # A march's own steps leave as much, unless that is a tenth of the squared misfit, as of a few sensors.
        if gained < settled / 3 and promised < min(10 * settled, score.worth / 10):
            break
    return trial


def _achieved(before: Trial, after: Trial, hoped: float, share: float) -> float:
    """The share of what a step promised that it kept. A logarithm would hide a great gain behind a greater hope."""
    promised = before.square - hoped
    return max(share, (before.square - after.square) / promised) if promised > 0 and share > 0 else share
