"""Pieces of a part, and data that jump between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec.arrays import checked_mask, numbers, per_point, require_finite
from meec.problem.cells import Cells
from meec.xp import Array


@dataclass(frozen=True, eq=False)
class Region:
    """Where a condition holds. A plain mask serves wherever one is asked for."""

    mask: Array  # (N,) bool; of a support, (N, d) too
    members: Cells = ()  # (M, k) nodes of its facets or cells, where its points alone could mean more of them
    shares: Array | None = None  # (N,) on bare points, how much of each one's surface it covers
    name: str = ""  # for messages

    @staticmethod
    def checked(name: str, given: Any, *shapes: tuple[int, ...]) -> Region:
        region = given if isinstance(given, Region) else Region(given)
        mask = checked_mask(name, region.mask, *shapes)
        if not mask.any():
            raise ValueError(f"{region.name or name} marks no point.")
        shares = None if region.shares is None else per_point(f"{name}.shares", region.shares, len(mask), ())
        return Region(mask, tuple(map(np.asarray, region.members)), shares, region.name or name)


@dataclass(frozen=True, eq=False)
class PerCell:
    """A parameter or a source that stays sharp between cells. The cells are counted through all their blocks."""

    values: Array  # (C, ...); with `at_nodes`, a row for each node of each cell in turn
    at_nodes: bool = False

    @property
    def ndim(self) -> int:
        return int(self.values.ndim)

    def checked(self, name: str, cells: Cells | None, *tails: tuple[int, ...]) -> PerCell:
        if cells is None:
            raise ValueError(
                f"{name} is given per cell, and the problem has no cells. Give it at the points."
            )
        count = sum(block.size if self.at_nodes else len(block) for block in cells)
        values = numbers(name, self.values)
        if tuple(values.shape) not in (shapes := [(count, *tail) for tail in tails]):
            raise ValueError(
                f"{name} must have shape {' or '.join(map(str, shapes))}, not {tuple(values.shape)}."
            )
        require_finite(name, values, which="cell or ")
        return replace(self, values=values)


def checked_data(
    name: str, given: Any, count: int, cells: Cells | None, *tails: tuple[int, ...]
) -> Array | PerCell:
    """A constant, a value at each point, or one in each cell."""
    if not isinstance(given, PerCell):
        given = numbers(name, given)
        shape = tuple(given.shape)
        if cells is None or shape in tails or shape[:1] == (count,) or shape[:1] != (sum(map(len, cells)),):
            array = per_point(name, given, count, *tails)
            require_finite(name, array)
            return array
        given = PerCell(given)
    return given.checked(name, cells, *tails)


def at_slots(data: Array | PerCell, cells: Cells) -> Array:
    """(Z, ...) a row for each node of each cell in turn."""
    if not isinstance(data, PerCell):
        return data[np.concatenate([block.ravel() for block in cells])]
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in cells])
    return data.values if data.at_nodes else data.values[np.arange(len(sizes)).repeat(sizes)]
