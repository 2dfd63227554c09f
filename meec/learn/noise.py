"""The discretisation error of a law on its training data."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from meec.cells.space import CellSpace
from meec.complex.build import build_wider
from meec.errors import SolveError
from meec.learn.least_squares import Objective, Trial
from meec.learn.rows import summing
from meec.solve.binding import bind
from meec.solve.conditions import Conditions
from meec.solve.error import BEYOND, discretisation_error


class Noise:
    """On points, from a second complex: wider balls err more, and mostly in the same way, so the difference
    resembles the error itself. On cells, from the functions of the next order."""

    def __init__(self, objective: Objective) -> None:
        self.objective, examples = objective, objective.examples
        scaled = examples.model({}).scaled
        self.wider = [
            None
            if isinstance(case.space, CellSpace)
            else scaled(bind(p, build_wider(case.complex, p.cells), "adaptive", solid=True))
            for p, case in zip(examples.problems, examples.cases, strict=True)
        ]

    def rough(self, trial: Trial) -> float:
        """From the edges alone: often too large, but it sees the error on a grid, which wider balls hardly change."""
        pairs = zip(self.objective.examples.cases, trial.fields, strict=True)
        try:
            errors = [
                discretisation_error(self.objective.solve(trial.law, case, field)).field
                for case, field in pairs
            ]
        except SolveError:
            return 0.0
        return float(np.linalg.norm(self.objective.flatten(errors)))

    def __call__(self, trial: Trial) -> np.ndarray:
        """(R,) like a residual."""
        differences = []
        for case, wider, field in zip(self.objective.examples.cases, self.wider, trial.fields, strict=True):
            try:
                root = self.objective.solve(trial.law, wider or case, field)
                differences.append(root.field.numpy() - field if wider else discretisation_error(root).field)
            except SolveError:
                differences.append(np.zeros_like(field))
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
            with suppress(SolveError):
                if len(errors) and wider:
                    theirs, ours = (
                        summing(record, own) @ self._balance(trial, own, field).ravel()
                        for own in (wider, case)
                    )
                    errors = rows.gain * objective.examples.scales.load * (theirs - ours)
                elif len(errors):
                    root = objective.solve(trial.law, case, field)
                    work = (root.field * (root.state.balance + case.inflow(root.field))).sum().abs().item()
                    errors = rows.totals * BEYOND * discretisation_error(root).causes.sum() / (work + 1e-300)
            pieces.append(errors)
        found = np.zeros_like(trial.residual)
        found[objective.kinds == 1] = np.concatenate(pieces) / objective.norm
        return found

    def _balance(self, trial: Trial, case: Conditions, guess: np.ndarray) -> np.ndarray:
        field = self.objective.solve(trial.law, case, guess).field
        return self.objective.examples.model(trial.law).state(case, field).balance.detach().numpy()
