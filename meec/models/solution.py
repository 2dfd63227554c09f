"""What a solve returns, at the user's points and in the user's units."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from meec import xp
from meec.models.error_bars import WIDTH
from meec.xp import Array, to_numpy


class Intervals(NamedTuple):
    """What the doubt about the law does to one field's reactions and flux, at the last time."""

    points: np.ndarray  # (H,) those that are fixed
    reactions: np.ndarray  # (H, F, K) independent changes of their reactions, each of one standard deviation
    peak: float  # half the 95% interval of the largest von Mises stress, or of the largest flux


class _Tensors:
    """An entry that becomes a tensor as it is read. So a caller who reads it `in_numpy` never imports torch."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, solution: Solution, entry: Any) -> None:
        vars(solution)[self.name] = entry

    def __get__(self, solution: Solution | None, owner: type) -> Any:
        if solution is None or (entry := vars(solution)[self.name]) is None:
            return None
        kind = to_numpy if solution.plain else xp.as_tensor
        return {name: kind(x) for name, x in entry.items()} if isinstance(entry, Mapping) else kind(entry)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A converged solve. Its tensors are differentiable in every input that requires a gradient.

    With times, each array has a leading axis for them. For named fields, each is a dict of them.
    """

    values: Any = _Tensors()  # (N,) or (N, d)
    # (N, d) or (N, d, d) sigma, or Cauchy's stress; up to a factor unless `scale_known`.
    flux: Any = _Tensors()
    # Like values: what each fixed point feeds in. With the loads they sum to zero.
    reactions: Any = _Tensors()
    iterations: int
    residual: float  # relative to the terms of the balance
    outside: np.ndarray  # (N,) bool: where an input of the law is out of its trained range
    warnings: tuple[str, ...]
    method: str = ""  # "cells", or the complex's name
    across: Any = _Tensors()  # (N,) the stress across the plane of a 2D part whose geometry is stated
    cell_flux: Any = _Tensors()  # on cells, each one's mean `flux`, which is not averaged across interfaces
    cell_across: Any = _Tensors()  # and its mean `across`
    error: float = 0.0  # the discretisation's estimated relative L2 error
    error_map: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (N,) its size, in the field's unit
    problem: Any = field(default=None, repr=False)
    # Like values: half the 95% interval that the law's constants and alternatives leave.
    band: np.ndarray | None = None
    strain: str | None = None  # of a vector field: "finite" if solved with large rotations, else "small"
    times: np.ndarray | None = None
    total: Any = _Tensors()  # the content of the whole part, such as its heat, at each time
    steps: int = 0  # in time, or of the load on a solid with memory
    plastic_strain: Any = _Tensors()  # (N,) the equivalent one that has accumulated, under a law that yields
    creep_strain: Any = _Tensors()  # likewise, under one that creeps
    intervals: Any = field(default=None, repr=False)  # the Intervals, wherever there is a band
    plain: bool = field(default=False, repr=False)  # whether it gives NumPy's arrays in place of tensors

    def in_numpy(self) -> Solution:
        other = copy.copy(self)
        vars(other)["plain"] = True
        return other

    @property
    def peak_band(self) -> Any:
        """Half the 95% interval of the largest `von_mises`, or of a scalar field's largest flux, at the last time."""
        if isinstance(self.intervals, Mapping):
            return {name: own.peak for name, own in self.intervals.items()}
        return None if self.intervals is None else self.intervals.peak

    def reaction_band(self, where: np.ndarray, field: str | None = None) -> Any:
        """Half the 95% interval of the total reaction at the last time, through an (N,) or (N, d) mask or weights."""
        if (intervals := self.intervals) is None:
            return None
        values = self.in_numpy().values
        if isinstance(intervals, Mapping):
            if (field := field or (next(iter(intervals)) if len(intervals) == 1 else None)) not in intervals:
                raise ValueError(f"field must be one of {', '.join(map(repr, intervals))}, not {field!r}.")
            intervals, values = intervals[field], values[field]
        shape, weights = tuple(values.shape[self.times is not None :]), np.asarray(where, np.float64)
        if weights.shape not in (shape, shape[:1]):
            raise ValueError(
                f"where must have a row for each of the {shape[0]} points, not the shape {weights.shape}."
            )
        totals = np.sum(weights.reshape(shape[0], -1, 1)[intervals.points] * intervals.reactions, axis=0)
        return (WIDTH * np.linalg.norm(totals, axis=1)).reshape(shape[1:])[()]

    @property
    def von_mises(self) -> Any:
        """(N,) of a vector field. Where the stress across a 2D part is not known, it counts as zero."""
        return self._von_mises(self.flux, self.across)

    @property
    def cell_von_mises(self) -> Any:
        return None if self.cell_flux is None else self._von_mises(self.cell_flux, self.cell_across)

    def _von_mises(self, flux: Any, across: Any) -> Any:
        if isinstance(flux, Mapping):
            found = {name: self._von_mises(own, (across or {}).get(name)) for name, own in flux.items()}
            return {name: own for name, own in found.items() if own is not None} or None
        if flux.ndim < 3 + (self.times is not None):
            return None
        return von_mises(xp.flatten(flux, 0, -3), None if across is None else across.ravel()).reshape(
            flux.shape[:-2]
        )


def von_mises(stress: Array, across: Array | None) -> Array:
    stress = xp.pad((stress + stress.mT) / 2, (0, 3 - stress.shape[2]) * 2)
    if across is not None:
        stress = stress + xp.pad(across[:, None, None], (2, 0, 2, 0))
    deviator = stress - stress.diagonal(0, 1, 2).mean(axis=1)[:, None, None] * xp.eye(stress, 3)
    return 1.5**0.5 * xp.norm(xp.flatten(deviator, 1), axis=1)
