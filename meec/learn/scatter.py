"""What a residual is made of: white noise, noise that neighbours share, and a misfit of the law.

Its means over a few hundred patches are taken as a sum of Gaussian processes of different lengths, whose variances
come from restricted maximum likelihood. That allows for what the fit has taken out. Short lengths are noise, and long
ones misfit.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from meec.learn.least_squares import Objective, Trial
from meec.learn.patches import centres, patches

PATCHES = 256, 384  # for one field and for several. More see shorter lengths, at the cube of the cost.
LENGTHS = 0.5 / 1.4 ** np.arange(12)  # of Gaussian correlations, in sizes of the part
TAILS = np.array([0.025, 0.055, 0.12])  # and of exponential ones, which are rough and yet reach far
# Noise is correlated over no more of the part than this. More hides real misfits, and less raises false alarms.
LONGEST = 0.14
# Noise has one scale, or a run of them. Where this share is white, and nothing else is shorter than this, the rest is
# a misfit.
WHITE, SHORT = 0.15, 0.06
EVIDENT = 8.0  # the chi-square that a further length must gain
SPARSE = 64  # values. Fewer show no correlation but that of a gross misfit.
NUGGET = (
    0.01  # of the correlated variance, the least white one in the weights: no kernel is right in fine detail
)
LOCAL = 0.75  # of a field's square, within a tenth of the part. Gaussian noise has 0.44 there on average.
LUCK = 12.0  # variances of the noise that may pass for a misfit by chance


@dataclass(frozen=True, eq=False)
class Scatter:
    """In the units of a residual. The default is that of clean data."""

    floor: float = 0.0  # the squared misfit that noise accounts for
    grain: float = 0.0  # what one idle weight takes off the squared misfit, on average
    variance: float = 0.0  # of the noise in one row
    length: float = (
        0.0  # over which the noise is correlated, in sizes of the part; zero if patches cannot see it
    )
    gather: sp.csr_array | None = None  # (m, R) from the values' rows to the patches
    between: np.ndarray | None = None  # (m, m) the patches' covariance, the misfit's included
    within: float = 0.0  # the variance of a row about its patch

    def excess(self, misfit: float) -> float:
        """The part of a misfit that is not noise."""
        return float(max(misfit**2 - self.floor, 0.0) ** 0.5)

    @classmethod
    def of(cls, objective: Objective, trial: Trial) -> Scatter:
        if trial not in _KNOWN:
            _KNOWN[trial] = cls._found(objective, trial)
        return _KNOWN[trial]

    @classmethod
    def _found(cls, objective: Objective, trial: Trial) -> Scatter:
        gather, kernels, lengths = _patched(objective)
        values = objective.kinds == 0
        residual = trial.residual[values]
        means, count = gather @ residual, gather.shape[0]
        inner = max(residual @ residual - means @ means, 0.0)
        modal = gather @ block_diag(*(own.slopes for own in trial.yielded))
        unyielded = means - modal @ np.concatenate([own.sizes for own in trial.yielded])
        slopes = gather @ objective.flatten(trial.responses)[values]
        given = modal, slopes, means @ means / count + 1e-30
        if count < SPARSE:
            kept = (lengths == 0) | (lengths > LONGEST)
            kernels, lengths = kernels[kept], lengths[kept]
        variances, weighted = (_coarse if count < SPARSE else _variances)(unyielded, kernels, *given)

        parts = variances[:, None, None] * kernels
        shares = np.array([np.sum((part @ weighted) ** 2) for part in parts])
        short, white = lengths <= LONGEST, variances[0] * len(residual)
        apart = (
            white > WHITE * (white + np.trace(parts[1:].sum(axis=0)))
            and not variances[1:][lengths[1:] < SHORT].any()
        )
        if (
            apart
            or all(record.pinned for record in objective.examples.records)
            or shares[~short].sum() > shares[short][1:].sum()
            or _local(parts[1:].sum(axis=0) @ weighted)
        ):
            short = lengths == 0  # a misfit has fine detail too
        noise, shared = parts[short].sum(axis=0), parts[short][1:].sum(axis=0)
        grain = variances[0] + np.sum(shared**2) / (np.trace(shared) + 1e-300)
        unexplained = np.sum((means - noise @ weighted) ** 2) if variances[~short].any() else 0.0
        forces = trial.residual[objective.kinds == 1]
        misfit = max(unexplained - LUCK * grain, 0) + max(forces @ forces - 4 * len(forces) * grain, 0)
        return cls(
            max(trial.misfit**2 - misfit, 0.0),
            float(grain),
            float(inner + np.trace(noise)) / len(residual),
            float(lengths[short] @ variances[short] / (variances[short][1:].sum() + 1e-300)),
            gather,
            parts.sum(axis=0),
            inner / max(len(residual) - count, 1),
        )


_KNOWN: WeakKeyDictionary[Trial, Scatter] = WeakKeyDictionary()


def _local(shared: np.ndarray) -> bool:
    """Whether a field keeps to a small place, as noise does not."""
    squares = np.sort(shared**2)
    return len(squares) >= 50 and bool(squares[-len(squares) // 10 :].sum() > LOCAL * squares.sum())


def _patched(objective: Objective) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """The patches, (L, m, m) the covariance of their sums for each length, and (L,) the lengths, from zero."""
    blocks = [
        rows.points[rows.components == component] / np.ptp(case.space.points, axis=0).max()
        for rows, case in zip(objective.rows, objective.examples.cases, strict=True)
        for component in np.unique(rows.components)
    ]
    gathers = [patches(points, max(PATCHES[len(blocks) > 1] // len(blocks), 1)) for points in blocks]
    middles = [centres(gather, points) for gather, points in zip(gathers, blocks, strict=True)]
    squares = [cdist(own, own, "sqeuclidean") for own in middles]
    spacing = (
        np.median(np.concatenate([np.sort(own, axis=1)[:, min(1, len(own) - 1)] for own in squares])) ** 0.5
    )
    lengths, gather = LENGTHS[(0.6 * spacing < LENGTHS) & (spacing > 0)], sp.block_diag(gathers, "csr")
    roots = gather.sum(axis=1)
    kernels = [block_diag(*(np.exp(-(own / (2 * x**2)).clip(max=40)) for own in squares)) for x in lengths]
    tails, blur = TAILS[(0.3 * spacing < TAILS) & (spacing > 0)], spacing**2 / 4 * (1 - np.mean(roots**-2))
    kernels += [block_diag(*(np.exp(-np.sqrt(own + blur) / x) for own in squares)) for x in tails]
    return (
        gather,
        np.array([np.eye(len(roots)), *(np.outer(roots, roots) * k for k in kernels)]),
        np.r_[0, lengths, tails],
    )


def _variances(
    means: np.ndarray, kernels: np.ndarray, modal: np.ndarray, slopes: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """(L,) by Fisher's scoring, and (m,) the means times their inverse covariance."""
    variances, known = scale * np.eye(len(kernels))[0], modal @ modal.T
    basis, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    basis = basis[:, sizes > scale**0.5]  # a weight that the data hardly see takes nothing out
    for step in range(6):
        covariance = np.tensordot(variances, kernels, 1)
        nugget = max(NUGGET * np.trace(covariance) / len(means) - variances[0], 0)
        weights = np.linalg.inv(covariance + known + nugget * kernels[0])
        pulled = weights @ basis
        weights -= pulled @ np.linalg.solve(basis.T @ pulled, pulled.T)
        weighted, products = weights @ means, weights @ kernels
        if step == 5 or len(means) <= basis.shape[1]:
            break
        information = products.reshape(len(kernels), -1) @ products.mT.reshape(len(kernels), -1).T / 2
        scores = (kernels @ weighted @ weighted - np.tensordot(kernels, weights @ known @ weights, 2)) / 2
        following = _evident(information, scores, 1e-3 * variances[0])
        if np.allclose(following, variances, rtol=0.05, atol=0):
            return following, weighted
        variances = following
    return variances, weighted


def _coarse(
    means: np.ndarray, kernels: np.ndarray, modal: np.ndarray, slopes: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `_variances`, for few values: white noise, alone or under a far larger misfit, by the exact likelihood."""
    basis, sizes, _ = np.linalg.svd(slopes)
    rest, units = basis[:, np.sum(sizes > scale**0.5) :], np.eye(len(kernels))
    if not rest.size:
        return scale * units[0], np.zeros_like(means)
    own, known, seen = rest.T @ kernels @ rest, rest.T @ modal @ modal.T @ rest, rest.T @ means
    mixes = [units[0], *(units[0] + ratio * unit for unit in units[1:] for ratio in (20, 200))]
    tried = scale * np.concatenate([np.outer(2.0 ** np.arange(-8, 4, 0.25), mix) for mix in mixes])
    covariances = np.tensordot(tried, own, 1) + known
    weighted = np.linalg.solve(covariances, seen[:, None])[..., 0]
    costs = np.linalg.slogdet(covariances)[1] + weighted @ seen + EVIDENT * tried[:, 1:].any(axis=1)
    return tried[costs.argmin()], rest @ weighted[costs.argmin()]


def _evident(information: np.ndarray, scores: np.ndarray, least: float) -> np.ndarray:
    """The variances, none negative, of as few lengths as explain the scores. The white one is at `least`."""
    count, best = len(scores), -np.inf
    found: np.ndarray = np.zeros(count)
    for size in range(min(3, count)):
        others = np.array(list(combinations(range(1, count), size)), int)
        for sets in [np.c_[np.zeros(len(others), int), others]] + [others] * bool(size):
            blocks = information[sets[:, :, None], sets[:, None, :]]
            blocks = blocks * (1 + 1e-9 * np.eye(sets.shape[1])) + 1e-300 * np.eye(sets.shape[1])
            sizes = np.linalg.solve(blocks, scores[sets, None])[..., 0]
            gains = np.where(
                sizes.min(axis=1) >= 0, np.sum(sizes * scores[sets], axis=1) - EVIDENT * size, -np.inf
            )
            if gains.max() > best:
                best, found = gains.max(), np.bincount(sets[gains.argmax()], sizes[gains.argmax()], count)
    return np.r_[max(found[0], least), found[1:]]
