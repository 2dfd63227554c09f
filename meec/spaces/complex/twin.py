"""A problem on bare points, posed again on cells. The two share little, so they err in different ways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from torch import Tensor

from meec.arrays import to_numpy
from meec.problem.joins import Join
from meec.problem.loads import Load
from meec.problem.problem import Problem
from meec.problem.regions import PerCell
from meec.spaces.accuracy import Unusable
from meec.spaces.cells.blocks import outer_faces
from meec.spaces.cells.space import CellSpace
from meec.spaces.complex.conditions import at_points
from meec.spaces.complex.lumped import Lumped
from meec.spaces.joints import Seam
from meec.spaces.space import Conditions

AnyLoad = TypeVar("AnyLoad", bound=Load)

JUMP = 2.0  # a parameter that changes by this factor within one cell marks an interface
# Of the boundary's points: more inner ones on the cells' rim say that they miss the part's shape.
EXPOSED = 0.02


@dataclass(frozen=True, eq=False)
class Twin(CellSpace):
    """A cloud's Delaunay cells, which take the problems that are posed on its points."""

    simplices: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def conditions(
        self, problem: Problem, index: int = 0, params: dict[str, Tensor] | None = None
    ) -> Conditions:
        return super().conditions(_on_cells(problem, self.simplices), index, params)

    def seam(self, problem: Problem, join: Join) -> Seam:
        return super().seam(problem, bare(join))


def twin(space: Lumped, problems: Sequence[Problem], raising: bool) -> Twin:
    cells = space.simplices
    rim = np.unique(np.concatenate([facets.ravel() for facets in outer_faces((cells,), cells.shape[1] - 1)]))
    if np.count_nonzero(space.complex.surface.detach().numpy()[rim] == 0) > EXPOSED * len(rim):
        raise Unusable("the cloud's Delaunay cells do not follow its boundary")
    return replace(Twin.of([_on_cells(problem, cells) for problem in problems], raising), simplices=cells)


def first_order(space: Lumped, problem: Problem) -> CellSpace:
    """The cells as they are, which serve to measure faces."""
    try:
        return CellSpace.of([_on_cells(problem, space.simplices)], raising=False)
    except Unusable as reason:
        raise ValueError(
            f"The faces of this cloud cannot be joined, since {reason}. Give it cells."
        ) from None


def bare(load: AnyLoad) -> AnyLoad:
    """With regions that name no facets, since those are of other cells."""
    sides = ("where", "other") if isinstance(load, Join) else ("where",)
    return replace(load, **{side: replace(getattr(load, side), members=()) for side in sides})


def _on_cells(problem: Problem, cells: np.ndarray) -> Problem:
    problem = problem.detached()

    def nodal(data: Any) -> np.ndarray:
        return to_numpy(at_points(problem, data))

    return replace(
        problem,
        cells=cells,
        method="cells",
        params={name: _sharp(nodal(data), cells) for name, data in problem.params.items()},
        source=None if problem.source is None else nodal(problem.source),
        loads=[*map(bare, problem.loads)],
        supports=[replace(support, members=()) for support in problem.supports],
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
