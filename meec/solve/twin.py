"""A path checked against the same problem on its space's twin."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.solve.coupled import System
from meec.solve.goals import Goal
from meec.solve.newton import newton
from meec.solve.path import Path, follow
from meec.solve.setting import steady_problems
from meec.solve.spread import spread
from meec.spaces.accuracy import Unusable
from meec.spaces.space import Space
from meec.xp import to_numpy

SINGULAR = 1.25  # at a sharp corner, cells err to the same side as points
LOCKED = 0.25  # of the field: first-order cells that err more are too far from the second order to find it
RAISED = 20_000  # unknowns, up to which such cells are raised outright
MARCHED = {2: 5000, 3: 1000}  # likewise in time, by dimension. More would take far longer than the solve.
TOLERANCE = 1e-7


@xp.tracking(False)
def against_twin(
    system: System, path: Path, tolerance: float | None, posed: Callable[[Space], System]
) -> np.ndarray | None:
    """(T, N, F) the path's error against second-order cells. None where those cannot be had.

    They are reached from first-order ones by those cells' own estimate. `posed` puts the system on another space.
    """
    fields, error = path.fields[:, system.space.originals], None
    try:
        for raising in _orders(system, fields[0].size):
            try:
                if (space := system.space.twin(steady_problems(system.setting.problem), raising)) is None:
                    break
                twin = posed(space)
            except ValueError as cause:  # as where a loaded face of the cloud holds no whole facet
                raise Unusable(
                    f"the conditions cannot be put on the cloud's Delaunay cells ({cause})"
                ) from cause
            other = _followed(twin, fields, tolerance)
            error = ahead = fields - other.fields[:, space.originals]
            if not raising:
                error, settled = _next_order(twin, other, ahead)
                if settled and not _locked(system, fields, error - ahead):
                    break
    except (Unusable, SolveError) as reason:
        logging.getLogger("meec").info(
            "the estimate of the error is a rough one, since its check on cells failed: %s", reason
        )
    return None if error is None else SINGULAR * error


def _orders(system: System, unknowns: int) -> list[bool]:
    """Whether each twin in turn is raised. The next order's estimate is too rough for first-order cells in time."""
    if system.setting.times is not None or system.remembering:
        return [True] * (unknowns <= MARCHED[system.space.points.shape[1]])
    return [False, True][: 1 + (unknowns <= RAISED)]


def _followed(twin: System, fields: np.ndarray, tolerance: float | None) -> Path:
    if twin.setting.times is not None or twin.remembering:
        return follow(twin, twin.initial(), tolerance, progress=lambda time, share: None)
    start = twin.pinned(0.0, to_numpy(twin.space.lift(twin.space.array(fields[0]))))
    return Path.steady(newton(partial(twin.state, 0.0), start, Goal(TOLERANCE)))


def _next_order(twin: System, path: Path, ahead: np.ndarray) -> tuple[np.ndarray, bool]:
    """The error of the twin's path plus `ahead`, and whether its search settled."""
    space = twin.space
    if not (twin.lone and path.root):
        return ahead + spread(twin, path).errors / space.accuracy.calibration, True
    estimate = space.error(path.root.state, *path.root.linearisation(), ahead[0] * ~space.copies[:, None])
    return estimate.field[None, space.originals], estimate.settled


def _locked(system: System, fields: np.ndarray, errors: np.ndarray) -> bool:
    """A field that is the same everywhere, as a temperature may be, has nothing to lock."""
    varying = fields - fields.mean(axis=(0, 1))
    return not all(
        np.linalg.norm(errors[..., own])
        <= LOCKED * np.linalg.norm(varying[..., own]) + TOLERANCE * np.linalg.norm(fields[..., own])
        for own in system.setting.slices.values()
    )
