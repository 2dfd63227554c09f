"""Whether a solid's law is stable at its sites, from its (S, d, d) stress and the gradient or strain that gave it."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from meec.laws.derivatives import derivatives
from meec.xp import Array

SAMPLED = 2000, 1500  # sites that each of the two checks looks at
LOCAL = 0.01  # a share that may shear into bands unremarked: any energy does, at a sharp enough corner


def softening_share(stress: Array, gradient: Array) -> float:
    """The share of the sites at which some further strain would release energy."""
    d = gradient.shape[2]
    strains: np.ndarray = np.zeros((d * (d + 1) // 2, d, d))
    for strain, (i, j) in zip(strains, combinations_with_replacement(range(d), 2), strict=True):
        strain[i, j] = strain[j, i] = 1
    strains = strains.reshape(len(strains), -1)
    tangents = np.nan_to_num(
        strains @ derivatives([stress], [gradient])[:: 1 + len(stress) // SAMPLED[0]] @ strains.T
    )
    return float(np.mean(np.linalg.eigvalsh(tangents + tangents.mT)[:, 0] <= 0))


def banding_share(stress: Array, gradient: Array) -> float:
    """The share of the sites at which some shear band would release energy: the loss of strong ellipticity."""
    d = gradient.shape[2]
    tangents = derivatives([stress], [gradient])[:: 1 + len(stress) // SAMPLED[1]].reshape(-1, d, d, d, d)
    normals = np.r_[np.eye(d), np.random.default_rng(0).normal(size=(8 * d, d))]
    acoustic = np.einsum(
        "sijkl,njl->snik", np.nan_to_num(tangents), normals[:, :, None] * normals[:, None], optimize=True
    )
    return float(np.mean(np.linalg.eigvalsh(acoustic + acoustic.mT)[:, :, 0].min(axis=1) <= 0))
