"""A material's own directions on another part."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from meec import xp
from meec.arrays import numbers
from meec.laws.directions import shown
from meec.laws.rotating import green
from meec.laws.term_law import TermLaw
from meec.spaces.space import State
from meec.xp import like, to_numpy

ASKEW = 0.02  # the sine of the least angle out of a plane that is refused
# Of the flux or the strain. Its square is the share of the energy that rests on unknown constants.
ACROSS = 0.14


def rotation(turn: Any, dimension: int) -> np.ndarray:
    """(3, 3) from degrees about z, a rotation vector in degrees, or a matrix."""
    given = to_numpy(numbers("turn", turn))
    if not np.isfinite(given).all() or given.shape not in ((), (3,), (2, 2), (3, 3)):
        raise ValueError(
            "turn must be an angle in degrees about z, three such for an axis times its angle, or a matrix."
        )
    matrix = np.eye(3)
    if given.ndim == 2:
        matrix[: len(given), : len(given)] = given
        if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-4):
            raise ValueError("turn is not a rotation: its rows must have length one, and be at right angles.")
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    else:
        matrix = Rotation.from_rotvec(given if given.ndim else given * matrix[2], degrees=True).as_matrix()
    if dimension == 2 and np.abs(matrix[2, :2]).max() > 1e-9:
        raise ValueError("The law was fitted in 2D without a geometry, so it can be turned about z only.")
    return matrix


def require_known(law: TermLaw, fitted: str | None, state: State, sites: np.ndarray | None = None) -> None:
    """`fitted` is the geometry of the 2D part that the law came from, if it did. It may act at some `sites` only."""
    axes, conditions = shown(law.vectors()), state.conditions
    flat, solid = conditions.space.points.shape[1] == 2, conditions.held.shape[1] > 1
    if flat and any(ASKEW < abs(n[2]) < (1 - ASKEW**2) ** 0.5 for n in axes.values()):
        raise ValueError(
            "A direction of the material leaves the plane of this 2D part, so the real one would shear, or conduct, "
            "across that plane. Solve it in 3D, or turn the law about z only."
        )
    if not (axes and fitted):
        return
    normal = (np.eye(3) if law.turn is None else law.turn)[:, 2]
    if flat:
        unseen = abs(normal[2]) < 1 - ASKEW or (solid and conditions.section != fitted)
    else:
        unseen = _across(state, normal, sites, strained=solid and fitted != "plane-stress") > ACROSS
    if unseen:
        raise ValueError(
            f"The law has directions, and was fitted on a 2D part in {fitted}, which cannot show how the material "
            f"acts across that plane. This answer depends on that. Solve a 2D part in {fitted}, or fit on a part of "
            "this kind."
        )


@xp.tracking(False)
def _across(state: State, normal: np.ndarray, sites: np.ndarray | None, strained: bool) -> float:
    """The share of the flux, or of the strain, that acts across the specimen's plane."""
    conditions = state.conditions
    slopes, tensor = conditions.space.gradients(state.field), state.flux()
    if strained:
        tensor = green(slopes, conditions.finite or 0.0)
    tensor = tensor if sites is None else tensor[np.flatnonzero(sites)]
    return float(xp.norm(tensor @ like(tensor, normal.copy())) / (xp.norm(tensor) + 1e-300))
