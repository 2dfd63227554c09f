"""A specimen that strains evenly is one site. Its strain is a sum of a few ways, each imposed or free of stress."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec.problem.loading import Loading

# How a test's strain u gives the law's.
PLAIN, STRETCHED, SHEARED = range(3)  # u itself; log(1 + u); through F = I + u e1 e2
PAIRS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


class Ways(NamedTuple):
    """The driven ones come first. They keep the volume, so that their stress is no small difference of pressures."""

    strains: np.ndarray  # (m, 6)
    duals: np.ndarray  # (m, 6) from a stress to that of each way
    driven: int
    measure: int

    @classmethod
    def of(cls, loading: Loading, finite: bool, isotropic: bool) -> Ways:
        turn = np.radians(0.0 if isotropic else loading.angle)
        along, across = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0]])
        x, y, z = (np.outer(n, n)[PAIRS] for n in (along, across, np.eye(3)[2]))
        shear = (np.outer(along, across) + np.outer(across, along))[PAIRS] / 2
        driven, free = {
            "uniaxial": ([x - (y + z) / 2], [y + z] if isotropic else [y, z, *[shear] * bool(turn)]),
            "equibiaxial": ([x + y - 2 * z], [z]),
            "biaxial": ([x - z, y - z], [z]),
            "pure-shear": ([x - z], [z]),
            "simple-shear": ([shear], []),
            "volumetric": ([(x + y + z) / 3], []),
        }[loading.kind]
        strains = np.array([*driven, *free])
        duals = strains * [1, 1, 1, 2, 2, 2]
        duals[0] /= 1 + (loading.kind == "equibiaxial")
        measure = STRETCHED if finite and loading.measure == "engineering" else PLAIN
        if loading.kind == "simple-shear":
            measure = SHEARED if finite and not turn else PLAIN
        return cls(strains, duals, len(driven), measure)


def deformations(loading: Loading) -> np.ndarray:
    """(N, 3, 3) F along a path of strains, where no pressure changes the volume."""
    if loading.kind == "simple-shear":
        return np.eye(3) + loading.values[:, :, None] * np.outer([1, 0, 0], [0, 1, 0])
    ways = Ways.of(loading, True, True)
    logs = np.log1p(loading.values) if ways.measure == STRETCHED else loading.values
    return np.exp(logs @ ways.strains[: ways.driven, :3])[:, None] * np.eye(3)
