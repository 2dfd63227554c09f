"""The discretisation error of a hypothesis on its training data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec import xp
from meec.learn.score.objective import Objective
from meec.learn.score.readings import Readings
from meec.learn.score.trial import Trial
from meec.solve.coupled import System
from meec.solve.newton import Root
from meec.solve.path import Path
from meec.solve.spread import spread
from meec.solve.twin import SINGULAR, against_twin
from meec.xp import to_numpy


def discretisation_errors(objective: Objective, trial: Trial) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each run, in its rows and in its reactions. Raises SolveError."""
    errors, histories = [], objective.histories if trial.paths[0].recalled else None
    recalled = histories and histories.errors(trial.hypothesis, trial.paths)
    for index, path in enumerate(trial.paths):
        system = objective.system(index, trial.hypothesis)
        if recalled:
            values = Readings(system, path, objective.rows[index]).values(next(recalled)[None])
            errors.append((objective.read(index, values), 0 * trial.totals[index]))
            continue
        if system.setting.times is None:
            state = system.state(0.0, path.fields[0])
            root = Root(state.field, state, 0, path.root.latest if path.root else None)
            path = replace(path, root=objective.data.factorised.beside(root))
        fields, share = _estimated(system, path, objective.tolerance)
        nodal = to_numpy(system.space.lift(system.space.array(np.moveaxis(fields, 0, 2).copy())))
        values = Readings(system, path, objective.rows[index]).values(np.moveaxis(nodal, 2, 0))
        errors.append((objective.read(index, values), share * trial.totals[index]))
    return errors


def _estimated(system: System, path: Path, tolerance: float) -> tuple[np.ndarray, float]:
    """(T, N, F), and the share by which the reactions are too large: that of the energy that cells miss."""
    if not system.space.accuracy.sharp:
        errors = against_twin(system, path, tolerance, lambda space: system.within(system.setting.on(space)))
        return spread(system, path).errors if errors is None else errors / SINGULAR, 0.0
    estimate = spread(system, path)
    if path.root is None or not system.lone:
        return estimate.errors, 0.0
    state = path.root.state
    work = float(abs(xp.detach(state.field * (state.balance + state.conditions.inflow(state.field))).sum()))
    return estimate.errors, system.space.accuracy.calibration * float(estimate.causes.sum()) / (work + 1e-300)
