"""The discretisation error of a law, from a second complex on the same points."""

from __future__ import annotations

import numpy as np

from meec.complex.build import build_wider
from meec.errors import SolveError
from meec.learn.least_squares import Objective, Trial
from meec.solve.conditions import Conditions


class Noise:
    """Wider balls err more, and mostly in the same way, so the difference resembles the error itself."""

    def __init__(self, objective: Objective) -> None:
        self.objective, examples = objective, objective.examples
        self.cases = [
            Conditions.of(p, build_wider(case.complex, p.cells), "adaptive")
            .detached()
            .scaled(examples.scales)
            for p, case in zip(examples.problems, examples.cases, strict=True)
        ]

    def __call__(self, trial: Trial) -> np.ndarray:
        """(R,) like a residual."""
        differences = []
        for case, field in zip(self.cases, trial.fields, strict=True):
            try:
                differences.append(self.objective.solve(trial.law, case, field) - field)
            except SolveError:
                differences.append(np.zeros_like(field))
        return self.objective.flatten(differences)
