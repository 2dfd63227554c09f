"""The discretisation error of a law on its training data."""

from __future__ import annotations

import numpy as np

from meec.cells.space import CellSpace
from meec.complex.build import build_wider
from meec.errors import SolveError
from meec.learn.least_squares import Objective, Trial
from meec.solve.binding import bind
from meec.solve.error import discretisation_error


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
