"""A trial beside its data, in the user's units."""

from __future__ import annotations

import numpy as np

from meec.learn.least_squares import Objective, Trial
from meec.models.examples import Examples
from meec.models.measurement import Fitted


def residuals(examples: Examples, trial: Trial) -> list[np.ndarray]:
    """Each (M, F): the law's answer less the data, with NaN in the gaps."""
    scales = examples.scales
    return [
        scales.offset
        + scales.amplitude * (record.probes(case.space) @ (field + yielded.shift))
        - record.values
        for record, case, field, yielded in zip(
            examples.records, examples.cases, trial.fields, trial.yielded, strict=True
        )
    ]


def fitted(objective: Objective, trial: Trial) -> list[Fitted]:
    examples, found = objective.examples, []
    stops = np.cumsum([len(rows.totals) for rows in objective.rows])
    forces = np.split(trial.residual[objective.kinds == 1] * objective.norm, stops[:-1])
    for record, rows, missed, force in zip(
        examples.records, objective.rows, residuals(examples, trial), forces, strict=True
    ):
        shape = (len(missed), *record.problem.values.shape[1:])
        totals = record.totals + force / (rows.gain or np.nan)
        found.append(
            Fitted(
                record.points,
                record.values.reshape(shape),
                (record.values + missed).reshape(shape),
                np.asarray(record.outliers.any(axis=1)),
                tuple(zip(record.totals.tolist(), totals.tolist(), strict=True)),
            )
        )
    return found
