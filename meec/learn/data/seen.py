"""What was seen of one field of a problem, with what the fit has found out about its noise. In the user's units."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from meec.arrays import checked_mask, numbers, place, require_finite, to_numpy
from meec.errors import MeecWarning
from meec.linalg.solver import rigid_motions
from meec.models.measurement import Measurement
from meec.problem.problem import Problem
from meec.spaces.space import Space

FIELD = 12  # positions. Fewer are sensors, whose neighbours lie in time and not in space.


class Slack(NamedTuple):
    """The true fixed values are those of the problem plus `modes @ z`, with z normal about `centre`."""

    modes: sp.csr_array  # (N F, K), each of one standard deviation
    centre: np.ndarray  # (K,)


@dataclass(frozen=True, eq=False)
class Seen:
    problem: Problem  # the field's own, at the first time and as it was given
    points: np.ndarray  # (M, d)
    values: np.ndarray  # (T, M, F), NaN in the gaps. A steady problem has one time.
    nodal: bool  # whether `points` are the problem's
    masks: np.ndarray  # (Q, N, F) bool, of the reactions
    totals: np.ndarray  # (T, Q)
    load_error: float
    outliers: np.ndarray  # (T, M, F) bool
    time: float | None = None  # of a frame
    levels: np.ndarray | None = None  # (F,) the noise in each component, or None for clean data
    redundancy: float = 1.0  # so many values are worth one, where their noise is correlated
    slack: Slack | None = None
    loose: np.ndarray | None = None  # (N, K) in which a measured start may be off, by one deviation each
    adrift: bool = False  # whether the values hold a rigid motion that the supports do not share
    located: dict[tuple[str, int], sp.csr_array] = field(default_factory=dict)  # by discretisation

    @cached_property
    def known(self) -> np.ndarray:
        """(T, M, F) bool. The first of several times is the start, and tells nothing."""
        known = ~np.isnan(self.values)
        known[: len(known) > 1] = False
        return known

    @cached_property
    def used(self) -> np.ndarray:
        return self.known & ~self.outliers

    @property
    def given(self) -> np.ndarray:
        """(N, F) the problem's fixed values, and NaN elsewhere."""
        held = self.problem.held
        return np.where(held, to_numpy(self.problem.values).reshape(held.shape), np.nan)

    @cached_property
    def pinned(self) -> bool:
        """Whether it shows its supports exactly at a few stated values, as a solver does and no instrument."""
        held = self.problem.held
        if not self.nodal or held.sum() < 8:
            return False
        given = self.given[held]
        return np.array_equal(self.values[-1][held], given) and 4 * len(np.unique(given)) <= len(given)

    @property
    def whole(self) -> bool:
        """Whether it has a value at every point, as a solver's result has."""
        return self.nodal and not self.adrift and not np.isnan(self.values).any()

    @property
    def sensors(self) -> int:
        return int(self.used.any(axis=(0, 2)).sum())

    @cached_property
    def records(self) -> np.ndarray:
        """(T, M, F, K) each of a few sensors' change in time. One at a fixed point has none of its own."""
        if len(self.values) == 1 or self.sensors >= FIELD:
            return np.zeros((*self.values.shape, 0))
        nodes, read = to_numpy(self.problem.points), self.used.any(axis=(0, 2))
        free = read & ~self.problem.held[cKDTree(nodes).query(self.points)[1]].all(axis=1)
        first = np.take_along_axis(self.values, (~np.isnan(self.values)).argmax(axis=0)[None], axis=0)
        return np.nan_to_num(self.values - first)[..., None] * np.eye(len(free))[:, None, free]

    @cached_property
    def places(self) -> np.ndarray:
        """(T, M, D) in which one step is as far in time as in space."""
        steps, count, _ = self.values.shape
        if steps == 1:
            return self.points[None]
        gaps = cKDTree(self.points).query(self.points, [2])[0] if count > 1 else np.ones(1)
        spacing = (float(np.median(gaps)) or 1.0) / (1 if count >= FIELD else steps)
        ticks = np.broadcast_to(np.arange(steps)[:, None, None], (steps, count, 1))
        return np.dstack([np.broadcast_to(self.points / spacing, (steps, *self.points.shape)), ticks])

    @cached_property
    def deformation(self) -> np.ndarray:
        """(T, M, F) the values that are used. If no support of a solid is at rest, less their rigid motion."""
        values = np.where(self.used, self.values, np.nan)
        if not self.floats or (self.whole and self.levels is None) or self.used.sum() < 20 or len(values) > 1:
            return values
        motions, used = rigid_motions(self.points, values.shape[2]), self.used[0]
        return values - motions @ np.linalg.lstsq(motions[used], values[0][used])[0]

    @property
    def floats(self) -> bool:
        return bool(self.problem.rank) and self.problem.depth is not None and not (self.given == 0).any()

    @cached_property
    def deviation(self) -> float:
        """Of one value about its component's mean. A few sensors may all read much the same, so the supports count."""
        squares = count = 0.0
        for values, given in zip(np.moveaxis(self.deformation, 2, 0), self.given.T, strict=True):
            values = values[~np.isnan(values)]
            values = np.r_[values, np.unique(given[~np.isnan(given)])] if 0 < len(values) < 20 else values
            squares, count = squares + (len(values) and len(values) * values.var()), count + len(values)
        return float(squares / max(count, 1)) ** 0.5 or 1e-2 * float(np.nanmax(np.abs(self.values))) or 1.0

    def probes(self, space: Space) -> sp.csr_array:
        """(M, n) from the nodes to `points`."""
        count = len(space.points)
        if (key := (space.method, count)) not in self.located:
            self.located[key] = (
                sp.eye_array(count, format="csr")[space.originals]
                if self.nodal
                else space.probes(self.points)
            )
        return self.located[key]

    def on(self, space: Space, name: str) -> Seen:
        """A position outside the part counts as a gap."""
        known = self.known.any(axis=(0, 2))
        outside = known & (np.diff(self.probes(space).indptr) == 0)
        if not outside.any():
            return self
        text = (
            f"{outside.sum():,} of the {known.sum():,} positions of {name} lie outside the part, as at "
            f"{place(self.points[outside][0])}"
        )
        advice = "Check that they have the part's unit and origin."
        if 2 * outside.sum() > known.sum():
            raise ValueError(f"{text}. {advice}")
        warnings.warn(MeecWarning(f"{text}, and are left out. {advice}"), stacklevel=2)
        return replace(self, values=np.where(outside[:, None], np.nan, self.values))


def observed(name: str, problem: Problem, given: Any) -> dict[str, Seen]:
    """By field. One that was not measured has none."""
    if isinstance(given, Measurement) and isinstance(given.values, Mapping):
        places, totals = given.at, given.reactions
        if totals and not isinstance(totals, Mapping):
            raise ValueError(f"{name}.reactions must say which field each belongs to, as a dict of lists.")
        given = {
            key: replace(
                given,
                values=values,
                at=places.get(key) if isinstance(places, Mapping) else places,
                reactions=totals.get(key, ()) if isinstance(totals, Mapping) else (),
            )
            for key, values in given.values.items()
        }
    fields = problem.fields
    if not isinstance(given, Mapping) and len(fields) == 1:
        return {key: _seen(name, each.problem, problem.times, given) for key, each in fields.items()}
    if not isinstance(given, Mapping) or not given or not given.keys() <= fields.keys():
        raise ValueError(f"{name} must be a dict with its problem's fields, {', '.join(map(repr, fields))}.")
    return {
        key: _seen(f"{name}[{key!r}]", each.problem, problem.times, given[key])
        for key, each in fields.items()
        if key in given
    }


def _seen(name: str, problem: Problem, times: np.ndarray | None, given: Any) -> Seen:
    partial, d = isinstance(given, Measurement), problem.dimension
    measurement = given if partial else Measurement(given)
    values, points = to_numpy(numbers(name, measurement.values)), to_numpy(problem.points)
    if measurement.at is not None:
        points = to_numpy(numbers(f"{name}.at", measurement.at))
        points = points[:, None] if d == 1 and points.ndim == 1 else points
        if points.ndim != 2 or points.shape[1] != d:
            raise ValueError(f"{name}.at must have shape (M, {d}), not {points.shape}.")
        require_finite(f"{name}.at", points)
    steps = () if times is None else times.shape
    wanted = (*steps, len(points), *problem.values.shape[1:])
    if values.shape not in (wanted, *[steps] * (len(points) == 1), *[(*wanted, 1)] * (d == 1)):
        rows = (
            "be shaped like its problem's values"
            if measurement.at is None
            else "have a row for each position"
        )
        raise ValueError(f"{name} must {rows}{' at each time' * len(steps)}: {wanted}, not {values.shape}.")
    require_finite(name, values, ~np.isnan(values) if partial else True)
    values = values.reshape(-1, len(points), problem.held.shape[1])
    if np.isnan(values[len(steps) :]).all():
        raise ValueError(
            f"{name} holds no measured value{' after the first time' * len(steps)}. Give at least one that is not NaN."
        )
    masks, totals = _reactions(f"{name}.reactions", problem, steps, measurement.reactions)
    nodal, outliers = measurement.at is None, np.zeros(values.shape, bool)
    return Seen(
        problem, points, values, nodal, masks, totals, measurement.load_error, outliers, measurement.time
    )


def _reactions(
    name: str, problem: Problem, steps: tuple[int, ...], given: Any
) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(given, Sequence) or any(not isinstance(p, Sequence) or len(p) != 2 for p in given):
        raise ValueError(f"{name} must be a list of pairs, as in reactions=[(mask, total)].")
    masks = np.zeros((len(given), *problem.held.shape), bool)
    totals = np.zeros((*(steps or (1,)), len(given)))
    for index, (mask, total) in enumerate(given):
        title = f"{name}[{index}]"
        marked = checked_mask(title, mask, tuple(problem.values.shape)).reshape(problem.held.shape)
        masks[index] = marked & problem.held
        if not masks[index].any():
            raise ValueError(
                f"{title} marks no fixed entry. A reaction enters through fixed points; give any other total as a "
                "meec.Force."
            )
        total = to_numpy(numbers(title, total))
        if total.shape != steps or np.isinf(total).any() or np.isnan(total).all():
            raise ValueError(
                f"{title} must have one finite total{' for each time' * len(steps)}, not {total}. Give each "
                "component its own mask."
            )
        totals[:, index] = total
    return masks, totals
