"""A problem's data with a row for each point, as a network takes them."""

from __future__ import annotations

from typing import Any

import numpy as np
from torch import Tensor

from meec import PerCell, Problem, Source
from meec.problem.regions import at_slots


def nodal(problem: Problem, data: Any) -> Any:
    """Data per cell, as their means at the points."""
    if not isinstance(data, PerCell):
        return data
    nodes, count = np.concatenate([block.ravel() for block in problem.cells]), len(problem.points)
    totals = [np.bincount(nodes, column, count) for column in columns(at_slots(data, problem.cells)).T]
    return np.stack(totals, axis=1) / np.bincount(nodes, minlength=count).clip(1)[:, None]


def loads(problem: Problem) -> dict[str, np.ndarray]:
    """Each amount of each kind of load, on the points where it acts."""
    count, width = problem.held.shape
    widths = {"Flux.value": width, "Force.total": width}
    widths |= (
        {"Pressure.value": 1} if problem.rank else {"Convection.coefficient": 1, "Convection.ambient": 1}
    )
    if any(isinstance(load, Source) for load in problem.loads):  # a given source is an input already
        widths["Source.value"] = width
    found = {name: np.zeros((count, own)) for name, own in widths.items()}
    for load in problem.loads:
        for name, amount in load.amounts.items():
            own = found[f"{type(load).__name__}.{name}"]
            own += np.where(load.where.mask[:, None], np.reshape(amount, (-1, own.shape[1])), 0.0)
    return found


def columns(field: Any) -> np.ndarray:
    field = field.detach().cpu() if isinstance(field, Tensor) else field
    return np.asarray(field, dtype=float).reshape(len(field), -1)
