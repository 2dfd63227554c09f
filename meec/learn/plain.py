"""A first fit of the plainest law, which shows the data's noise and sets the units before any search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from meec.arrays import to_numpy
from meec.laws.weights import MODULUS, Role, Weight
from meec.learn.energy_search import search_for
from meec.learn.least_squares import Objective, Trial
from meec.learn.tried import plainest
from meec.models.examples import Examples
from meec.models.record import Record

FLAT = 1e-6  # of the data's range: a field that varies less sets no unit

Plain = Callable[[Examples], tuple[Objective, Trial]]


def plain_tensor(examples: Examples) -> tuple[Objective, Trial]:
    """Where reactions alone set the law's scale, they first set the unit."""
    objective = Objective(examples)
    if examples.scales.conductance and not any(case.loaded for case in examples.cases):
        law = plainest(examples)
        totals = np.concatenate([rows.totals for rows in objective.rows]) / objective.norm
        found = objective.trial(law, []).residual[objective.kinds == 1] + totals
        sizes = np.linalg.norm(totals), np.linalg.norm(found) + 1e-300
        objective = Objective(examples.rescaled(examples.scales.conductance * float(sizes[0] / sizes[1])))
    return objective, search_for(objective).start()


def in_units(examples: Examples, plain: Trial, records: Sequence[Record]) -> Examples:
    """Noise and gaps spoil the units that the data would set. The plainest law's fields set them instead."""
    scales, wholes = examples.scales, []
    for record, case, field in zip(records, examples.cases, plain.fields, strict=True):
        whole = scales.offset + scales.amplitude * field[case.space.originals.numpy()]
        whole = record.deformation(to_numpy(record.problem.points), whole)
        flat = np.ptp(field, axis=0).max() < FLAT  # as where the load was left out
        wholes.append(record if flat else replace(record, whole=whole))
    gain = float(np.exp(plain.law.get(Weight(MODULUS, Role.CONSTANT), 0.0)))
    return examples.recorded(wholes).rescaled(scales.conductance and scales.conductance * gain)
