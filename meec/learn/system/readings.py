"""How another solver may have posed a trajectory: on first-order cells as they are, and by Euler's steps.

Its data share the error of both, which false terms would mimic. So they are fitted as they were solved.
"""

from __future__ import annotations

import logging

import numpy as np

from meec.learn.system import listening
from meec.learn.system.linear import Linear
from meec.learn.system.objective import Objective, Trial
from meec.learn.system.subsets import DIGITS

CLEARLY = 0.25  # of the squared misfit, which another reading must leave, to be taken for the data's own
MOST = 500  # Euler steps in a whole march


def reading(objective: Objective, trial: Trial) -> tuple[Objective, Trial]:
    data = objective.data
    nodal = all(seen.nodes is not None for run in data.runs for seen in run.seen.values())
    if not nodal or objective.square(trial) < DIGITS**2 or _noisy(objective, trial):
        return objective, trial
    trials = {objective: trial}
    if any(run.setting.space.raised for run in data.runs):
        other = Objective(data.with_settings([run.unraised for run in data.runs]))
        trials |= {other: rival} if (rival := other.trial(trial.law)) else {}
    cheapest = list(trials)[-1]
    matrix = np.nan_to_num(cheapest.matrix(Linear(cheapest, trials[cheapest]).slopes))
    basis = np.linalg.qr(matrix / (np.linalg.norm(matrix, axis=0) + 1e-300))[0]

    def left(own: Objective, found: Trial) -> np.ndarray:
        """What no change of the law's numbers explains."""
        residual = own.residual(found)
        return np.asarray(residual - basis @ (basis.T @ residual))

    rests = {own: left(own, found) for own, found in trials.items()}
    squares = {own: rest @ rest for own, rest in rests.items()}
    intervals = max(len(run.times) for run in data.runs) - 1
    for own, rest in rests.items() if 0 < intervals <= MOST else ():
        if coarse := (stepped := Objective(own.data, euler=1)).trial(trial.law):
            gap = left(stepped, coarse) - rest  # Euler's error is in proportion to its step
            steps = round(1 / max(-rest @ gap / (gap @ gap + 1e-300), 1e-9)) or 1
            square = np.sum((rest + gap / steps) ** 2)
            if steps * intervals <= MOST and square < squares[own] / 2:
                squares[Objective(own.data, euler=steps)] = square
    best = min(squares, key=lambda own: squares[own])
    if squares[best] > CLEARLY * squares[objective] or not (
        found := trials.get(best) or best.trial(trial.law)
    ):
        return objective, trial
    if best.euler:
        logging.getLogger("meec").info(
            f"the data fit {best.euler} implicit Euler step(s) between snapshots, so the law was fitted through those."
        )
    return best, found


def _noisy(objective: Objective, trial: Trial) -> bool:
    """So much that it hides the difference."""
    levels = listening.levels(objective, trial.misses)
    rough = sum((levels[name] / spread) ** 2 for name, spread in objective.spreads.items()) / len(levels)
    return bool(rough > 0.7 * objective.square(trial))
