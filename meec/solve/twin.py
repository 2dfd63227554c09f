"""A field checked against the same problem on its space's twin."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from meec.errors import SolveError
from meec.problem.problem import Problem
from meec.solve.newton import Root, newton
from meec.spaces.accuracy import Unusable
from meec.spaces.space import Conditions, Space, State

SINGULAR = 1.25  # at a sharp corner, cells err to the same side as points
LOCKED = 0.25  # of the field: first-order cells that err more are too far from the second order to find it
RAISED = 20_000  # unknowns, up to which such cells are raised outright
TOLERANCE = 1e-7


@torch.no_grad()
def against_cells(
    problem: Problem,
    root: Root,
    bound: Callable[[Space], Conditions],
    state: Callable[[Conditions, Tensor], State],
) -> np.ndarray | None:
    """(N, F) the error of a field on points, against second-order cells. None where those cannot be had.

    They are reached from first-order ones by a few Krylov steps. `bound` puts a problem on its cells, raised or not.
    """
    space = root.state.conditions.space
    field, error = root.field.detach()[space.originals], None
    try:
        for raising in (False, True)[: 1 + (field.numel() <= RAISED)]:
            try:
                if (twin := space.twin([problem], raising)) is None:
                    break
                cells = bound(twin)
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
                found = twin.error(other.state, *other.linearisation(), ahead * ~cells.space.copies[:, None])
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
