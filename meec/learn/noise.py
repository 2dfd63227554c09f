"""The discretisation error of a law on its training data."""

from __future__ import annotations

import numpy as np

from meec.errors import SolveError
from meec.learn.least_squares import Objective, Trial
from meec.learn.rows import summing
from meec.learn.tried import Tried
from meec.solve.binding import sectioned
from meec.solve.error import discretisation_error
from meec.solve.newton import Root
from meec.spaces.cells.error import BEYOND
from meec.spaces.space import Conditions


class Noise:
    """On points, from a second complex: wider balls err more, and mostly in the same way, so the difference
    resembles the error itself. On cells, from the functions of the next order."""

    def __init__(self, objective: Objective) -> None:
        self.objective, examples = objective, objective.examples
        self.wider = [
            None
            if (wider := case.space.wider(p)) is None
            else examples.scaled(sectioned(p, wider.conditions(p), solid=True))
            for p, case in zip(examples.problems, examples.cases, strict=True)
        ]

    def rough(self, trial: Trial) -> float:
        """From the edges alone: often too large, but it sees the error on a grid, which wider balls hardly change."""
        pairs = zip(self.objective.examples.cases, trial.fields, strict=True)
        errors = [
            discretisation_error(self.objective.solve(trial.law, case, field)).field for case, field in pairs
        ]
        return float(np.linalg.norm(self.objective.flatten(errors)))

    def __call__(self, trial: Trial) -> np.ndarray:
        """(R,) like a residual."""
        differences = []
        for case, wider, field in zip(self.objective.examples.cases, self.wider, trial.fields, strict=True):
            if (other := self._widely(trial, wider, field)) is not None:
                differences.append(other.field.numpy() - field)
            else:
                differences.append(discretisation_error(self.objective.solve(trial.law, case, field)).field)
        return self.objective.flatten(differences)

    def forces(self, trial: Trial) -> np.ndarray:
        """(R,) the error in the reactions. Cells are too stiff by the share of the energy that they miss."""
        objective, pieces = self.objective, []
        for rows, record, case, wider, field in zip(
            objective.rows,
            objective.examples.records,
            objective.examples.cases,
            self.wider,
            trial.fields,
            strict=True,
        ):
            errors = np.zeros_like(rows.totals)
            if len(errors):
                root = objective.solve(trial.law, case, field)
                if (other := self._widely(trial, wider, field)) is not None:
                    theirs, ours = (
                        summing(record, own.state.conditions) @ self._balance(trial, own).ravel()
                        for own in (other, root)
                    )
                    errors = rows.gain * objective.examples.scales.load * (theirs - ours)
                else:
                    work = (root.field * (root.state.balance + case.inflow(root.field))).sum().abs().item()
                    errors = rows.totals * BEYOND * discretisation_error(root).causes.sum() / (work + 1e-300)
            pieces.append(errors)
        found = np.zeros_like(trial.residual)
        found[objective.kinds == 1] = np.concatenate(pieces) / objective.norm
        return found

    def _widely(self, trial: Trial, wider: Conditions | None, guess: np.ndarray) -> Root | None:
        """None on cells, and where the wider complex has no solution. The case's own estimate serves then."""
        try:
            return None if wider is None else self.objective.solve(trial.law, wider, guess)
        except SolveError:
            return None

    def _balance(self, trial: Trial, root: Root) -> np.ndarray:
        model = Tried(self.objective.examples, trial.law)
        return model.state(root.state.conditions, root.field).balance.detach().numpy()
