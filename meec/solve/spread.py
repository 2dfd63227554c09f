"""How far a path may be from the truth: by its discretisation, and by small changes of its law."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from meec.linalg.solver import rough
from meec.solve.coupled import System
from meec.solve.defects import Defects
from meec.solve.error import discretisation_error
from meec.solve.linearised import Change, responses
from meec.solve.path import Path
from meec.spaces.space import State


class Changes(Protocol):
    # So many of the first are independent, each of one standard deviation. The rest are rival laws.
    axes: int

    def at(self, time: float, field: np.ndarray, known: State | None = None) -> Change:
        """The system's state there may be `known`."""

    def along(self, path: Path) -> Iterable[np.ndarray]:
        """(n, F, K) at each kept time of a history."""


class Spread(NamedTuple):
    """At the user's points, over the system's amplitudes."""

    errors: np.ndarray  # (T, N, F) the discretisation's
    deviations: np.ndarray  # (T, N, F) the standard deviation along the axes
    rivals: np.ndarray  # (T, N, F, R) the change under each
    causes: np.ndarray  # (n,) how much of the error arises at each node
    products: np.ndarray  # (F, K, K) of the changes along the axes, summed over the times and the points
    last: np.ndarray  # (n, F, K + R) all the changes at the last time, at the nodes
    sliding: bool = False  # whether most of the errors come from the unknown place of an interface


def spread(system: System, path: Path, changes: Changes | None = None, estimating: bool = True) -> Spread:
    """All are marched together, so that they share their factors.

    A caller who knows the error need not be `estimating`, and must then disregard `errors` and `causes`.
    """
    moves: Iterable[np.ndarray]
    if (recalled := path.recalled) is not None:
        others = changes.along(path) if changes else np.zeros((*path.fields.shape, 0))
        moves, causes = map(np.dstack, zip(recalled.errors, others, strict=True)), recalled.causes
    elif system.lone and path.root:  # whose own factors serve
        error, causes, _ = discretisation_error(path.root)
        columns = [error[:, :, None]]
        if changes:
            known = path.root.state if path.root.state.field is path.root.field else None
            pulls = changes.at(0.0, path.fields[0], known).moved * ~system.setting.held[:, :, None]
            columns.append(-rough(path.root.solver(exact=False)).solve(pulls))
        moves = [np.concatenate(columns, axis=2)]
    elif not (estimating or changes):
        moves, causes = 0 * path.fields[..., None], np.zeros(len(system.space.points))
    else:
        defects = Defects(system, path.knots)

        def change(index: int) -> Change:
            knot, nothing = path.knots[index], np.zeros((*system.setting.held.shape, 0))
            state, stored, moved, _ = (
                changes.at(knot.time, knot.field)
                if changes
                else Change(system.state(knot.time, knot.field), nothing, nothing)
            )
            return Change(
                state,
                np.dstack([0 * knot.field, stored]),
                np.dstack([defects(index) if estimating else 0 * knot.field, moved]),
                np.dstack([knot.error, 0 * moved]),
            )

        moves, causes = responses(system, path.knots, change, system.setting.times), defects.causes
    nodes, stop = system.space.originals, 1 + (changes.axes if changes else 0)
    rows, products = [], np.zeros((system.setting.held.shape[1], stop - 1, stop - 1))
    for move in moves:
        along = move[nodes, :, 1:stop]
        rows.append((move[nodes, :, 0], np.linalg.norm(along, axis=2), move[nodes, :, stop:]))
        products += along.transpose(1, 2, 0) @ along.transpose(1, 0, 2)
    errors, deviations, rivals = map(np.array, zip(*rows, strict=True))
    return Spread(errors, deviations, rivals, causes, products, move[:, :, 1:])
