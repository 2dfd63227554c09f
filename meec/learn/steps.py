"""A modulus that changes abruptly, as at a phase change: smooth steps of one input, placed where the data ask."""

from __future__ import annotations

import numpy as np

from meec.errors import SolveError
from meec.laws.weights import MODULUS, Input, Role, Weight, Weights
from meec.learn.least_squares import Objective, Trial

MOST = 5  # steps of one input: two make a peak, and more any curve
PLACES = 14
WIDTHS = 0.02, 0.07  # of the input's range


def step_of(input: Input) -> Weight:
    return Weight(MODULUS, Role.STEP, (input,))


def with_step(objective: Objective, best: Trial, input: Input) -> tuple[float, Weights] | None:
    """The law with one more step, of no height yet, and the squared misfit that it promises."""
    weight = step_of(input)
    had = best.law.get(weight, np.zeros((0, 3)))
    if len(had) == MOST:
        return None
    low, high = _range(objective, best, input)
    places = low + (high - low) * (np.arange(PLACES) + 0.5) / PLACES
    fresh = np.array([(0.0, x, -np.log(width * (high - low))) for x in places for width in WIDTHS])
    others = [w for w in best.free if w != weight]
    try:
        wide = objective.trial(best.law | {weight: np.r_[had, fresh]}, [*others, weight], best.fields)
    except SolveError:
        return None
    columns, options = wide.columns([weight]), []
    for row, height in zip(fresh, columns[had.size :: 3], strict=True):
        table = wide.slopes[:, [*wide.columns(others), *columns[: had.size], height]]
        left = wide.residual - table @ wide.explaining(table, wide.residual)
        options.append((float(left @ left), best.law | {weight: np.r_[had, [row]]}))
    return min(options, key=lambda option: option[0])


def _range(objective: Objective, best: Trial, input: Input) -> tuple[float, float]:
    scales = objective.examples.scales
    values = best.fields
    if input.of:
        values = [scales.linear(input.of, case.params[input.of]).numpy() for case in objective.examples.cases]
    return min(float(x.min()) for x in values), max(float(x.max()) for x in values)
