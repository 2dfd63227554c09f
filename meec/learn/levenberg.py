"""Levenberg-Marquardt on the weights of a law."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from meec.errors import SolveError
from meec.laws.weights import Weight, Weights
from meec.learn.least_squares import Trial

STEPS = 30
GRACE = 4  # steps in which a law must catch up with its rival. More find few better laws, and cost most of a search.
LONGEST = 2.0  # of a step in any one weight
GAIN = 2e-3  # stop once a step promises to take less than this share off the stake


class Tries(Protocol):
    def trial(self, law: Weights, free: Sequence[Weight], guesses: Sequence[np.ndarray]) -> Trial: ...


def levenberg_marquardt(
    objective: Tries,
    trial: Trial,
    steps: int = STEPS,
    history: list[float] | None = None,
    rival: float = np.inf,
) -> Trial:
    damping, crept = 0.0, 0
    for taken in range(steps if trial.free else 0):
        if taken >= GRACE and trial.misfit > rival:
            break
        normal, pull = trial.slopes.T @ trial.slopes, -trial.slopes.T @ trial.residual
        while True:
            step = -trial.explaining(trial.slopes, trial.residual, damping)
            if np.abs(step).max() <= LONGEST * max(
                1.0, *(np.abs(trial.law[w]).max() / 2 for w in trial.free)
            ):
                break
            damping = 2 * damping + trial.ridge
        promised = step @ (2 * pull - normal @ step)
        if promised <= GAIN * trial.stake + 1e-16:
            break
        try:
            following = objective.trial(trial.stepped(step), trial.free, trial.moved(step))
            achieved = (trial.misfit**2 - following.misfit**2) / promised
        except SolveError:
            following, achieved = trial, 0.0
        # The curvature along the step is the damping that would halve it.
        damping = (
            damping / 5
            if achieved > 0.5
            else 3 * damping + step @ normal @ step / (step @ step) * (achieved < 0.1)
        )
        if achieved > 0:
            crept = crept + 1 if trial.misfit**2 - following.misfit**2 < GAIN * trial.stake else 0
            trial = following
            if history is not None:
                history.append(trial.misfit)
            if crept >= 2:
                break
    return trial
