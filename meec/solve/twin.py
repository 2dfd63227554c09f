"""A problem on bare points, posed again on cells. The two share little, so they err in different ways."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import to_numpy
from meec.errors import SolveError
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, Region
from meec.solve.conditions import Conditions
from meec.solve.error import by_next_order
from meec.solve.newton import Root, newton
from meec.solve.on_points import at_points
from meec.solve.points import PointSpace
from meec.solve.state import State
from meec.spaces.cells.blocks import outer_faces
from meec.spaces.cells.mesh import Unusable

SINGULAR = 1.25  # at a sharp corner, cells err to the same side as points
LOCKED = 0.25  # of the field: first-order cells that err more are too far from the second order to find it
RAISED = 20_000  # unknowns, up to which such cells are raised outright
TOLERANCE = 1e-7
JUMP = 2.0  # a parameter that changes by this factor within one cell marks an interface
EXPOSED = (
    0.02  # of the boundary's points: more inner ones on the cells' rim say that they miss the part's shape
)


@torch.no_grad()
def against_cells(
    problem: Problem,
    root: Root,
    bound: Callable[[Problem, bool], Conditions],
    state: Callable[[Conditions, Tensor], State],
) -> np.ndarray | None:
    """(N, F) the error of a field on points, against second-order cells. None where those cannot be had.

    They are reached from first-order ones by a few Krylov steps. `bound` puts a problem on its cells, raised or not.
    """
    space = root.state.conditions.space
    assert isinstance(space, PointSpace)
    field, error = root.field.detach()[space.originals], None
    try:
        for raising in (False, True)[: 1 + (field.numel() <= RAISED)]:
            try:
                cells = bound(_twin(problem, space), raising)
            except ValueError as cause:  # as where a loaded face of the cloud holds no whole facet
                raise Unusable(
                    f"the conditions cannot be put on the cloud's Delaunay cells ({cause})"
                ) from cause
            start = torch.where(torch.from_numpy(cells.held), cells.values, cells.space.lift(field))
            other, nodes = (
                newton(partial(state, cells), start.numpy(), TOLERANCE),
                cells.space.originals.numpy(),
            )
            error = ahead = field.numpy() - other.field.numpy()[nodes]
            if not raising:
                found = by_next_order(other, ahead * ~cells.space.copies[:, None])
                error = found.field[nodes]
                if (
                    found.settled
                    and np.linalg.norm(error - ahead) < LOCKED * (field - field.mean(dim=0)).norm()
                ):
                    break
    except (Unusable, SolveError) as reason:
        logging.getLogger("meec").info(
            "the estimate of the error is a rough one, since its check on cells failed: %s", reason
        )
    return None if error is None else SINGULAR * error


def _twin(problem: Problem, space: PointSpace) -> Problem:
    problem, cells = problem.detached(), space.simplices
    rim = np.unique(np.concatenate([facets.ravel() for facets in outer_faces((cells,), problem.dimension)]))
    if np.count_nonzero(space.complex.surface.detach().numpy()[rim] == 0) > EXPOSED * len(rim):
        raise Unusable("the cloud's Delaunay cells do not follow its boundary")

    def plain(region: Region) -> Region:
        return replace(region, members=())

    def nodal(data: Any) -> np.ndarray:
        return to_numpy(at_points(problem, data))

    return replace(
        problem,
        cells=cells,
        method="cells",
        params={name: _sharp(nodal(data), cells) for name, data in problem.params.items()},
        source=None if problem.source is None else nodal(problem.source),
        loads=[replace(load, where=plain(load.where)) for load in problem.loads],
        supports=[plain(support) for support in problem.supports],
        regions={},
    )


def _sharp(values: np.ndarray, cells: np.ndarray) -> np.ndarray | PerCell:
    """Points leave an interface's place open. The complex leans to the stiff side, so this leans to the soft."""
    own = values[cells]
    if (
        values.ndim > 1
        or values.min() <= 0
        or not (crossed := own.max(axis=1) > JUMP * own.min(axis=1)).any()
    ):
        return values
    own[crossed] = own[crossed].min(axis=1, keepdims=True)
    return PerCell(own.ravel(), at_nodes=True)
