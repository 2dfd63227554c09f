"""Fixed values that were measured: told from those that were stated, smoothed, and left slack for the fit.

Each connected stretch of them is a linear trend plus a Gaussian process, whose length and size make it most likely.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from meec.arrays import to_numpy
from meec.learn.data.outliers import GROSS
from meec.learn.data.patches import centres, patches
from meec.learn.data.roughness import FEW, roughness, spread, white_level
from meec.learn.data.seen import Seen, Slack

SMOOTH = 0.1  # of the data's roughness: fixed values that are smoother still were stated, not measured
RAW = 0.5  # and below this they may have been smoothed from the data, which are then left to correct them
SMOOTHED = 0.25  # the length of such an error, in sizes of the stretch
LENGTHS = 2.0 ** np.arange(-4, 2)  # of the process, in sizes of the stretch
KNOTS = 200  # the most modes of a stretch. More follow finer detail, and each costs a solve in every trial.
FAINT = 0.05  # of the noise's variance: a mode with less is left out
BROAD = 30.0  # standard deviations of the noise, by which the trend is free to move


class Smoothed(NamedTuple):
    values: np.ndarray  # (m,)
    trend: np.ndarray  # (m,)
    modes: np.ndarray  # (m, K) about the trend, each of one standard deviation
    noise: float
    sound: np.ndarray  # (m,) bool: no outlier


def slackened(seen: Seen, levels: np.ndarray, rough: np.ndarray) -> tuple[np.ndarray, Slack] | None:
    """The smoothed values, and their slack. None if they were stated.

    `levels` (F,) is the noise in the data, and `rough` (F,) the part of it that neighbours do not share.
    """
    problem, found, middles = seen.problem, [], []
    points = to_numpy(problem.points)
    values = np.nan_to_num(seen.given)
    for component, stretch, share in _varying(seen, rough):
        given, level = values[stretch, component], float(levels[component])
        covered = _covered(seen, component, points[stretch])
        if share < RAW and covered.mean() > 0.5 and not _affine(points[stretch], given, 1e-4 * level):
            modes = level * _loose(points[stretch])
            middle = np.zeros(modes.shape[1])
        elif share > SMOOTH:
            smoothed = _smoothed(points[stretch], given, level)
            # Where the data reach the fixed points they hold these same values, which must not count twice.
            alone = smoothed.sound & ~covered
            shown = smoothed.modes[alone] / smoothed.noise
            spreading = np.linalg.inv(np.linalg.cholesky(shown.T @ shown + np.eye(shown.shape[1]))).T
            pull = spreading.T @ shown.T @ (given - smoothed.trend)[alone] / smoothed.noise
            modes = smoothed.modes @ spreading
            middle = pull + np.linalg.lstsq(modes, smoothed.trend - smoothed.values)[0]
            values[stretch, component] = smoothed.values
        else:
            continue
        middles.append(middle)
        entries = sp.eye_array(values.size, format="csc")[:, stretch * values.shape[1] + component]
        found.append(entries @ sp.csr_array(modes))
    if not found:
        return None
    return values.reshape(problem.values.shape), Slack(sp.hstack(found, "csr"), np.concatenate(middles))


def varying(seen: Seen) -> np.ndarray:
    """(N, F) bool: the fixed values that were not stated as constants."""
    points, mask = to_numpy(seen.problem.points), seen.problem.held
    for column, held in zip(seen.given.T, mask.T, strict=True):
        held[held] = ~_constant(points[held], column[held])
    return mask


def _varying(seen: Seen, rough: np.ndarray) -> Iterator[tuple[int, np.ndarray, float]]:
    """Each stretch with its component, and its roughness as a share of the data's. Constant ones were stated."""
    points = to_numpy(seen.problem.points)
    for component, (column, mask) in enumerate(zip(seen.given.T, varying(seen).T, strict=True)):
        nodes = np.flatnonzero(seen.problem.held[:, component])
        for stretch in _stretches(points, np.flatnonzero(mask)):
            level = roughness(points[stretch], column[stretch], 3)
            if np.isnan(level):  # too few to tell, unless the data hold the very same numbers
                share = float(
                    seen.nodal and np.array_equal(seen.values[0, stretch, component], column[stretch])
                )
            else:
                share = float(np.nan_to_num(level / (rough[component] + 1e-300)))
                if share <= SMOOTH and white_level(
                    points[stretch], column[stretch], 1e-3 * np.ptp(column[nodes])
                ):
                    share = 2 * SMOOTH
            yield component, stretch, share


def _affine(points: np.ndarray, values: np.ndarray, tolerance: float) -> bool:
    basis = np.c_[np.ones(len(points)), (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)]
    return bool(np.abs(values - basis @ np.linalg.lstsq(basis, values)[0]).max() <= tolerance)


def _loose(points: np.ndarray) -> np.ndarray:
    """(m, K) the modes of an error of unit variance that is smooth along a stretch, and of a shift."""
    points = (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    modes = _features(points, centres(patches(points, KNOTS), points), SMOOTHED)
    return np.c_[np.ones(len(points)), modes[:, np.mean(modes**2, axis=0) > 1e-3]]


def _constant(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(m,) bool: zero, or one of a run of equal values."""
    if len(values) < 2 or not np.ptp(values):
        return (values == 0) | (len(values) > 1)
    near = values[cKDTree(points).query(points, min(5, len(values)))[1]]
    _, labels, counts = np.unique(values, return_inverse=True, return_counts=True)
    # Values that a file rounded repeat too, but seldom among all of a point's neighbours.
    inner = np.bincount(labels, (near == values[:, None]).all(axis=1))
    return (
        (values == 0)
        | (3 * inner >= counts)[labels]
        | ((counts > 1) & (len(values) > 4 * len(counts)) & (len(counts) < 5))[labels]
    )


def _stretches(points: np.ndarray, nodes: np.ndarray) -> list[np.ndarray]:
    """Nodes are joined where they lie within a few spacings of each other."""
    if len(nodes) < 2:
        return [nodes] * len(nodes)
    reach = 2 * cKDTree(points).query(points[nodes], min(9, len(points)))[0][:, -1]
    distances, near = cKDTree(points[nodes]).query(points[nodes], min(13, len(nodes)))
    rows, columns = np.nonzero(distances <= reach[:, None])
    graph = sp.coo_array((np.ones(len(rows)), (rows, near[rows, columns])), shape=(len(nodes),) * 2)
    count, labels = connected_components(graph, directed=False)
    return [nodes[labels == label] for label in range(count)]


def _covered(seen: Seen, component: int, points: np.ndarray) -> np.ndarray:
    """(m,) bool: a measured value lies nearer than the next of the part's points, or a camera's next."""
    spacings = cKDTree(to_numpy(seen.problem.points)).query(points, 2)[0][:, 1]
    sensors = seen.points[seen.used[0, :, component]]
    if not len(sensors):
        return np.zeros(len(points), bool)
    tree, reach = cKDTree(sensors), 0.7 * spacings
    if not seen.nodal and len(sensors) >= FEW:
        reach = np.maximum(reach, np.median(tree.query(sensors[:: 1 + len(sensors) // 500], [9])[0]))
    return tree.query(points)[0] <= reach


def _smoothed(points: np.ndarray, values: np.ndarray, level: float) -> Smoothed:
    sound = np.ones(len(values), bool)
    if len(values) < 8:
        return Smoothed(values, values, BROAD * level * np.eye(len(values)), level, sound)
    points = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    basis, widths, _ = np.linalg.svd(np.c_[np.ones(len(points)), points], full_matrices=False)
    basis = basis[:, widths > 1e-6 * widths[0]] * len(points) ** 0.5
    knots = centres(patches(points, KNOTS), points)
    features = [_features(points, knots, length) for length in LENGTHS]
    for _ in range(4):
        _, noise, modes = min(
            (_likeliest(own, basis, values, sound) for own in features), key=lambda fit: fit[0]
        )
        noise = max(noise, 1e-3 * level)
        table = np.c_[basis, modes][sound] / noise
        prior = np.diag(np.r_[np.zeros(basis.shape[1]), np.ones(modes.shape[1])] + 1e-12)
        sizes = np.linalg.solve(table.T @ table + prior, table.T @ values[sound] / noise)
        smooth = np.c_[basis, modes] @ sizes
        kept = np.abs(values - smooth) <= GROSS * max(
            spread(values - smooth), min(level, noise), 1e-3 * level
        )
        if np.array_equal(kept, sound):
            break
        sound = kept
    modes = modes[:, np.sum(modes**2, axis=0) > FAINT * max(noise, level) ** 2]
    trend = basis @ sizes[: basis.shape[1]]
    smooth = trend + np.c_[basis, modes] @ np.linalg.lstsq(np.c_[basis, modes], smooth - trend)[0]
    return Smoothed(smooth, trend, np.c_[BROAD * max(noise, level) * basis, modes], noise, sound)


def _features(points: np.ndarray, knots: np.ndarray, length: float) -> np.ndarray:
    """(m, k) whose products are Matern's covariance of order 5/2, as far as the knots can carry it."""

    def kernel(own: np.ndarray) -> np.ndarray:
        far = 5**0.5 * cdist(own, knots) / length
        return (1 + far + far**2 / 3) * np.exp(-far)

    variances, directions = np.linalg.eigh(kernel(knots))
    kept = variances > 1e-13 * variances[-1]
    return kernel(points) @ (directions[:, kept] / np.sqrt(variances[kept]))


def _likeliest(
    features: np.ndarray, basis: np.ndarray, values: np.ndarray, sound: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """Minus twice the restricted log-likelihood, the white noise, and the modes, at the best size of the process."""
    both = np.c_[values, features]
    both = both - basis @ np.linalg.lstsq(basis[sound], both[sound])[0]
    rest, own, count = both[sound, 0], both[sound, 1:], sound.sum() - basis.shape[1]
    variances, directions = np.linalg.eigh(own.T @ own)
    pulls, ratios = directions.T @ (own.T @ rest), 10.0 ** np.arange(-4, 9, 0.25)[:, None]
    gains = 1 + ratios * variances.clip(0)
    squares = np.maximum(
        rest @ rest - np.sum(ratios * pulls**2 / gains, axis=1), 1e-10 * rest @ rest + 1e-300
    )
    costs = count * np.log(squares) + np.log(gains).sum(axis=1)
    best = costs.argmin()
    noise = float(squares[best] / count) ** 0.5
    return float(costs[best]), noise, noise * ratios[best] ** 0.5 * both[:, 1:] @ directions
