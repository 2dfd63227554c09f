"""One example's data, checked, with what the fit has found out about their noise. All in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from meec.arrays import checked_mask, numbers, require_finite, to_numpy
from meec.linalg.solver import rigid_motions
from meec.models.measurement import Measurement
from meec.problem.problem import Problem
from meec.spaces.space import Space


@dataclass(frozen=True, eq=False)
class Slack:
    """Fixed values that were measured. The true ones are `values + modes @ z`, with z normal about `centre`."""

    values: np.ndarray  # (N, F) smoothed
    modes: sp.csr_array  # (N F, K), each of one standard deviation
    centre: np.ndarray  # (K,)


@dataclass(frozen=True, eq=False)
class Record:
    problem: Problem  # as given
    points: np.ndarray  # (M, d)
    values: np.ndarray  # (M, F), NaN in the gaps
    nodal: bool  # whether `points` are the problem's
    masks: np.ndarray  # (Q, N, F) bool, of the reactions
    totals: np.ndarray  # (Q,)
    outliers: np.ndarray  # (M, F) bool
    whole: np.ndarray | None = None  # (N, F) the field that sets the law's units, where the data cannot
    levels: np.ndarray | None = None  # (F,) the noise in each component, or None for clean data
    redundancy: float = 1.0  # so many values are worth one, where their noise is correlated
    slack: Slack | None = None
    adrift: bool = (
        False  # whether `values` are known only up to a rigid motion, which the supports do not share
    )
    located: dict[tuple[str, int], sp.csr_array] = field(default_factory=dict)  # by discretisation

    @classmethod
    def of(cls, name: str, problem: Problem, given: Any) -> Record:
        shape, partial = tuple(problem.values.shape), isinstance(given, Measurement)
        seen = given if partial else Measurement(given)
        values, points = to_numpy(numbers(name, seen.values)), to_numpy(problem.points)
        if seen.at is not None:
            points = to_numpy(numbers(f"{name}.at", seen.at))
            if points.ndim != 2 or points.shape[1] != problem.dimension:
                raise ValueError(f"{name}.at must have shape (M, {problem.dimension}), not {points.shape}.")
            require_finite(f"{name}.at", points)
            if values.shape != (wanted := (len(points), *shape[1:])):
                raise ValueError(
                    f"{name}.values must have shape {wanted}, a row for each position, not {values.shape}."
                )
        elif values.shape != shape:
            raise ValueError(f"{name} must be shaped like its problem's values, {shape}, not {values.shape}.")
        require_finite(name, values, ~np.isnan(values) if partial else True)
        if np.isnan(values).all():
            raise ValueError(f"{name} holds no measured value. Give at least one that is not NaN.")
        values = values.reshape(len(values), -1)
        masks, totals = _reactions(f"{name}.reactions", problem, seen.reactions)
        return cls(problem, points, values, seen.at is None, masks, totals, np.zeros(values.shape, bool))

    @cached_property
    def pinned(self) -> bool:
        """Whether it shows its supports exactly at a few stated values, as a solver does and no camera."""
        held = self.problem.held
        if not self.nodal or held.sum() < 8:
            return False
        given = to_numpy(self.problem.values).reshape(held.shape)[held]
        return np.array_equal(self.values[held], given) and 4 * len(np.unique(given)) <= len(given)

    @property
    def complete(self) -> bool:
        """Whether the data are a solution and no more."""
        return self.nodal and not self.adrift and not len(self.totals) and not np.isnan(self.values).any()

    def cleaned(self) -> Record:
        """With nothing taken for noise."""
        return replace(
            self, outliers=np.zeros_like(self.outliers), whole=None, levels=None, redundancy=1.0, slack=None
        )

    @property
    def used(self) -> np.ndarray:
        """(M, F) bool"""
        return ~np.isnan(self.values) & ~self.outliers

    def probes(self, space: Space) -> sp.csr_array:
        """(M, n) from the nodes to `points`."""
        count = len(space.points)
        if (key := (space.method, count)) not in self.located:
            self.located[key] = (
                sp.eye_array(count, format="csr")[space.originals.numpy()]
                if self.nodal
                else space.probes(self.points)
            )
        return self.located[key]

    def guess(self) -> np.ndarray:
        """(N, F) the whole field, roughly: the median of the nearest values, be they measured or fixed."""
        if self.whole is not None or self.complete:
            return self.values if self.whole is None else self.whole
        problem, columns = self.problem, []
        nodes, given = to_numpy(problem.points), to_numpy(problem.values).reshape(problem.held.shape)
        for values, used, fixed, held in zip(
            self.values.T, self.used.T, given.T, problem.held.T, strict=True
        ):
            points, known = np.r_[self.points[used], nodes[held]], np.r_[values[used], fixed[held]]
            ranks = list(range(1, 1 + min(5, 1 + len(known) // 50)))
            near = known[cKDTree(points).query(nodes, ranks)[1]] if len(known) else np.zeros((len(nodes), 1))
            columns.append(np.median(near, axis=1))
        return np.stack(columns, axis=1)

    @property
    def floats(self) -> bool:
        """Whether the field is a displacement that may hold any rigid motion, since no support is at rest."""
        problem = self.problem
        resting = (to_numpy(problem.values).reshape(problem.held.shape)[problem.held] == 0).any()
        return bool(problem.rank) and problem.depth is not None and not resting

    def deformation(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(M, F) values less their rigid motion, if the specimen floats and was measured."""
        known, simulated = ~np.isnan(values), self.complete and self.levels is None
        if not self.floats or simulated or known.sum() < 20:
            return values
        motions = rigid_motions(points, values.shape[1])
        return values - motions @ np.linalg.lstsq(motions[known], values[known])[0]


def _reactions(name: str, problem: Problem, given: Any) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(given, Sequence) or any(not isinstance(p, Sequence) or len(p) != 2 for p in given):
        raise ValueError(f"{name} must be a list of pairs, as in reactions=[(mask, total)].")
    masks, totals = np.zeros((len(given), *problem.held.shape), bool), np.zeros(len(given))
    for index, (mask, total) in enumerate(given):
        own = f"{name}[{index}]"
        marked = checked_mask(own, mask, tuple(problem.values.shape)).reshape(problem.held.shape)
        masks[index] = marked & problem.held
        if not masks[index].any():
            raise ValueError(
                f"{own} marks no fixed entry. A reaction enters through fixed points; give any other total as a "
                "meec.Force."
            )
        total = to_numpy(numbers(own, total))
        if total.shape or not np.isfinite(total):
            raise ValueError(
                f"{own} must have one finite total, not {total}. Give each component its own mask."
            )
        totals[index] = total
    return masks, totals
