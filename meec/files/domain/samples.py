"""A field at the points where it was measured, and what can be told of it without a law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import cKDTree

NORMAL = 1.4826  # a normal distribution's deviation over its median size
NOISY = 1e-3  # of the field's range. A solver's own error is rough too, and stays below that.
PROBES = 400  # points at which the roughness is taken


@dataclass(frozen=True, eq=False)
class Samples:
    name: str  # the file's, for messages
    points: np.ndarray  # (M, d)
    values: np.ndarray  # (M,) or (M, d); NaN where not measured

    @property
    def columns(self) -> np.ndarray:
        """(M, F)"""
        return self.values.reshape(len(self.values), -1)

    @cached_property
    def seen(self) -> np.ndarray:
        """(M,) bool: the points with any value."""
        return np.asarray(np.isfinite(self.columns).any(axis=1))

    @cached_property
    def spread(self) -> float:
        """The field's range, without the few wildest values."""
        known = (column[np.isfinite(column)] for column in self.columns.T)
        return max((float(np.ptp(np.quantile(own, [0.02, 0.98]))) for own in known if len(own)), default=0.0)

    @cached_property
    def roughness(self) -> float:
        """By how much a value typically differs from a cubic through its neighbours."""
        return self._roughness(3)

    @property
    def noisy(self) -> bool:
        return self.rougher_than(NOISY)

    def rougher_than(self, share: float) -> bool:
        """Of the range, by noise. A higher degree explains a smooth field far better, and noise no better."""
        return self.roughness > share * self.spread and self.roughness > 0.4 * self._roughness(1)

    def where(self, chosen: np.ndarray) -> Samples:
        return replace(self, points=self.points[chosen], values=self.values[chosen])

    def sound(self, count: int = 3000) -> Samples:
        """At most `count` of the points, without those whose values lie far from their neighbours'."""
        some = self.where(np.random.default_rng(0).permutation(np.flatnonzero(self.seen))[:count])
        return some.where(~some.wild(np.arange(len(some.points))))

    def wild(self, numbers: np.ndarray) -> np.ndarray:
        """Whether the value at each of these points lies far from its neighbours'."""
        gaps = np.nan_to_num(np.abs(self.columns[numbers] - self.smoothed(self.points[numbers], 16)[0])).max(
            axis=1
        )
        return np.asarray(gaps > max(8 * np.median(gaps), 0.01 * self.spread))

    def smoothed(self, places: np.ndarray, count: int = 24) -> tuple[np.ndarray, np.ndarray]:
        """Each (P, F): a robust quadratic through the `count` nearest values, and the distance to the nearest."""
        values, distances = np.full((2, len(places), self.columns.shape[1]), np.nan)
        for k, column in enumerate(self.columns.T):
            if (known := np.isfinite(column)).sum() > 1 and len(places):
                points = self.points[known]
                lengths, near = cKDTree(points).query(places, min(count, len(points)))
                # A quadratic runs wild far beyond its points.
                inside = lengths[:, 0] < 0.6 * lengths[:, -1]
                for degree, own in ((2, inside), (1, ~inside)):
                    offsets = points[near[own]] - places[own, None]
                    values[own, k] = _regression(offsets, column[known][near[own]], degree)
                distances[:, k] = lengths[:, 0]
        return values, distances

    def _roughness(self, degree: int) -> float:
        found, count = [0.0], 2 * len(_monomials(self.points.shape[1], degree)) + 2
        for column in self.columns.T:
            points, values = self.points[np.isfinite(column)], column[np.isfinite(column)]
            if len(points) > 2 * count:
                probes = np.random.default_rng(0).permutation(len(points))[:PROBES]
                near = cKDTree(points).query(points[probes], count + 1)[1][:, 1:]
                guesses = _regression(points[near] - points[probes, None], values[near], degree, passes=1)
                found.append(NORMAL * float(np.median(np.abs(guesses - values[probes]))))
        return max(found)


def _monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    return [axes for n in range(degree + 1) for axes in combinations_with_replacement(range(dimension), n)]


def _regression(offsets: np.ndarray, values: np.ndarray, degree: int, passes: int = 8) -> np.ndarray:
    """(P,) polynomials at the origins of their (P, K, d) `offsets`. Later passes weigh outliers down."""
    if not len(values):
        return np.zeros(0)
    # Along an axis on which the points do not spread, as across a face, the value is taken to be constant.
    offsets = offsets * (
        np.ptp(offsets, axis=1, keepdims=True) > 0.05 * np.ptp(offsets, axis=1).max(axis=1)[:, None, None]
    )
    offsets = offsets / np.maximum(np.abs(offsets).max(axis=(1, 2), keepdims=True), 1e-300)
    basis = np.stack(
        [offsets[..., list(axes)].prod(axis=2) for axes in _monomials(offsets.shape[2], degree)], 2
    )
    ridge = 1e-9 * np.diag(np.arange(basis.shape[2]) > 0)
    middle = np.median(values, axis=1, keepdims=True)
    rest = values = values - middle
    for _ in range(passes):
        scale = (
            2.5 * NORMAL * np.median(np.abs(rest), axis=1, keepdims=True)
            + 1e-12 * np.abs(values).max()
            + 1e-100
        )
        weighted = basis * (1 / (1 + (rest / scale) ** 2) if passes > 1 else np.ones_like(rest))[..., None]
        weights = np.linalg.solve(weighted.mT @ basis + ridge, weighted.mT @ values[..., None])
        rest = values - (basis @ weights)[..., 0]
    return np.asarray(weights[:, 0, 0] + middle[:, 0])
