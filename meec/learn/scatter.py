"""What a residual is made of: white noise, noise that neighbours share, and a misfit of the law.

Its means over a few hundred patches are taken as a sum of Gaussian processes of different lengths, whose variances
come from restricted maximum likelihood. That allows for what the fit has taken out. Short lengths are noise, and long
ones misfit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from meec.learn.least_squares import Objective, Trial
from meec.learn.patches import centres, patches

PATCHES = 256, 384  # for one field and for several. More see shorter lengths, at the cube of the cost.
LENGTHS = 0.5 / 1.4 ** np.arange(12)  # in sizes of the part
# Noise is correlated over no more of the part than this. More hides real misfits, and less raises false alarms.
LONGEST = 0.14
EVIDENT = 8.0  # the chi-square that a further length must gain
NUGGET = (
    0.01  # of the correlated variance, the least white one in the weights: no kernel is right in fine detail
)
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
        gather, kernels, lengths = _patched(objective)
        values = objective.kinds == 0
        residual = trial.residual[values]
        means, count = gather @ residual, gather.shape[0]
        inner = max(residual @ residual - means @ means, 0.0)
        modal = gather @ block_diag(*(own.slopes for own in trial.yielded))
        unyielded = means - modal @ np.concatenate([own.sizes for own in trial.yielded])
        slopes = gather @ objective.flatten(trial.responses)[values]
        variances, weighted = _variances(unyielded, kernels, modal, slopes, means @ means / count + 1e-30)

        parts = variances[:, None, None] * kernels
        shares = np.array([np.sum((part @ weighted) ** 2) for part in parts])
        short = lengths <= LONGEST
        if shares[~short].sum() > shares[short][1:].sum():  # a misfit has fine detail too
            short = lengths == 0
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
    return (
        gather,
        np.array([np.eye(len(roots)), *(np.outer(roots, roots) * k for k in kernels)]),
        np.r_[0, lengths],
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


def _evident(information: np.ndarray, scores: np.ndarray, least: float) -> np.ndarray:
    """The variances, none negative, of as few lengths as explain the scores. The white one is at `least`."""

    def fitted(chosen: list[int]) -> tuple[float, np.ndarray]:
        variances = np.zeros(len(scores))
        variances[chosen] = np.linalg.lstsq(information[np.ix_(chosen, chosen)], scores[chosen])[0]
        if variances[0] < 0 and 0 in chosen[:-1]:
            return fitted(chosen[1:])
        return (
            variances @ scores - EVIDENT * np.count_nonzero(chosen) if variances.min() >= 0 else -np.inf
        ), variances

    others = range(1, len(scores))
    sets = [[0], *([0, a] for a in others), *([0, a, b] for a in others for b in range(1, a))]
    variances = max(map(fitted, sets), key=lambda fit: fit[0])[1]
    return np.r_[max(variances[0], least), variances[1:]]
