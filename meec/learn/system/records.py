"""What was seen of one field of a problem: checked, and read off either discretisation."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import RBFInterpolator

from meec.arrays import checked_mask, numbers, place, require_finite, to_numpy
from meec.errors import MeecWarning
from meec.models.measurement import Measurement
from meec.problem.problem import Problem
from meec.spaces.space import Space

DENSE = {1: 6, 2: 16, 3: 40}  # positions, by dimension, from which a whole field is guessed


@dataclass(frozen=True, eq=False)
class Seen:
    points: np.ndarray  # (M, d)
    values: np.ndarray  # (T, M, F), NaN in the gaps. A steady problem has one time.
    nodes: np.ndarray | None  # (M,) which of the problem's points they are, if they are
    reactions: tuple[tuple[np.ndarray, np.ndarray], ...] = ()  # each an (N, F) mask and its (T,) totals
    located: dict[tuple[str, int], sp.csr_array] = field(default_factory=dict)  # by discretisation

    def probes(self, space: Space) -> sp.csr_array:
        """(M, n)"""
        count = len(space.points)
        if (key := (space.method, count)) not in self.located:
            self.located[key] = (
                space.probes(self.points)
                if self.nodes is None
                else sp.eye_array(count, format="csr")[space.originals.numpy()[self.nodes]]
            )
        return self.located[key]

    def at(self, chosen: np.ndarray) -> Seen:
        nodes = None if self.nodes is None else self.nodes[chosen]
        return Seen(self.points[chosen], self.values[:, chosen], nodes, self.reactions)

    def on(self, space: Space, name: str) -> Seen:
        """Less the positions outside the part."""
        outside = np.diff(self.probes(space).indptr) == 0
        if not outside.any():
            return self
        text = (
            f"{outside.sum():,} of the {len(outside):,} positions of {name} lie outside the part, as at "
            f"{place(self.points[outside][0])}"
        )
        advice = "Check that they have the part's unit and origin."
        if 2 * outside.sum() > len(outside):
            raise ValueError(f"{text}. {advice}")
        warnings.warn(MeecWarning(f"{text}, and are left out. {advice}"), stacklevel=2)
        return replace(self, values=np.where(outside[:, None], np.nan, self.values))

    def whole(self, row: int, points: np.ndarray) -> np.ndarray | None:
        """(N, F) the field of one time at the problem's points; None if too little of it was seen."""
        known = ~np.isnan(self.values[row]).any(axis=1)
        found = np.full((len(points), self.values.shape[2]), np.nan)
        if self.nodes is not None:
            found[self.nodes[known]] = self.values[row, known]
        if not (gaps := np.isnan(found[:, 0])).any():
            return found
        places, labels = np.unique(self.points[known], axis=0, return_inverse=True)
        if len(places) < DENSE[points.shape[1]]:
            return None
        means = (
            np.stack([np.bincount(labels, x) for x in self.values[row, known].T], 1)
            / np.bincount(labels)[:, None]
        )
        size = np.ptp(points, axis=0).max()
        try:
            curve = RBFInterpolator(places / size, means, None if len(places) < 300 else 16, smoothing=1e-9)
            found[gaps] = curve(points[gaps] / size)
        except np.linalg.LinAlgError:  # the positions lie on a line, or on a face
            return None
        return found


def records(name: str, problem: Problem, given: Any) -> dict[str, Seen]:
    """By field. One that was not measured has none."""
    if isinstance(given, Measurement) and isinstance(given.values, Mapping):
        places, totals = given.at, given.reactions
        if totals and not isinstance(totals, Mapping):
            raise ValueError(f"{name}.reactions must say which field each belongs to, as a dict of lists.")
        given = {
            key: Measurement(
                values,
                places.get(key) if isinstance(places, Mapping) else places,
                totals.get(key, ()) if isinstance(totals, Mapping) else (),
            )
            for key, values in given.values.items()
        }
    fields = problem.fields
    if not isinstance(given, Mapping) and len(fields) == 1:
        return {key: _seen(name, own.problem, problem.times, given) for key, own in fields.items()}
    if not isinstance(given, Mapping) or not given or not given.keys() <= fields.keys():
        raise ValueError(f"{name} must be a dict with its problem's fields, {', '.join(map(repr, fields))}.")
    return {
        key: _seen(f"{name}[{key!r}]", own.problem, problem.times, given[key])
        for key, own in fields.items()
        if key in given
    }


def _seen(name: str, problem: Problem, times: np.ndarray | None, given: Any) -> Seen:
    partial, d = isinstance(given, Measurement), problem.dimension
    seen = given if partial else Measurement(given)
    values, points = to_numpy(numbers(name, seen.values)), to_numpy(problem.points)
    if seen.at is not None:
        points = to_numpy(numbers(f"{name}.at", seen.at))
        points = points[:, None] if d == 1 and points.ndim == 1 else points
        if points.ndim != 2 or points.shape[1] != d:
            raise ValueError(f"{name}.at must have shape (M, {d}), not {points.shape}.")
        require_finite(f"{name}.at", points)
    steps = () if times is None else times.shape
    wanted = (*steps, len(points), *problem.values.shape[1:])
    if values.shape not in (wanted, *[steps] * (len(points) == 1), *[(*wanted, 1)] * (d == 1)):
        rows = "a row for each time, and in it one" if steps else "a row"
        raise ValueError(
            f"{name} must have shape {wanted}, {rows} for each {'point' if seen.at is None else 'position'}, "
            f"not {values.shape}."
        )
    values = values.reshape(-1, len(points), problem.held.shape[1])
    if np.isinf(values).any() or (np.isnan(values).any() and not partial):
        raise ValueError(
            f"{name} is NaN or infinite. Give finite numbers, or mark gaps by NaN in a meec.Measurement."
        )
    if np.isnan(values[len(steps) :]).all():
        raise ValueError(
            f"{name} holds no measured value{' after the first time' * len(steps)}. Give at least one."
        )
    reactions = []
    for index, (mask, total) in enumerate(seen.reactions):
        own = f"{name}.reactions[{index}]"
        marked = (
            checked_mask(own, mask, tuple(problem.values.shape)).reshape(problem.held.shape) & problem.held
        )
        if not marked.any() or (total := to_numpy(numbers(own, total))).shape != steps:
            raise ValueError(
                f"{own} must mark fixed entries, and have one total{' for each time' * len(steps)}."
            )
        reactions.append((marked, np.reshape(total, -1)))
    return Seen(points, values, np.arange(len(points)) if seen.at is None else None, tuple(reactions))
