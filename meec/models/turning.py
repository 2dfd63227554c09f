"""A material's own directions on another part."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from meec.arrays import numbers, to_numpy
from meec.laws.directions import directions_of
from meec.laws.weights import Law
from meec.solve.conditions import Conditions

ASKEW = 0.02  # the sine of the least angle out of a plane that is warned of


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


def doubts(law: Law, fitted: str | None, conditions: Conditions) -> list[str]:
    """`fitted` is the geometry of the 2D part that the law came from, if it did."""
    axes, solid = directions_of(law), conditions.held.shape[1] > 1
    flat, found = conditions.space.points.shape[1] == 2, []
    if axes and fitted and (not flat or (solid and conditions.section != fitted)):
        found.append(
            f"The law has directions, and was fitted on a 2D part in {fitted}, which cannot show how the material "
            "acts across that plane. It is taken to act there as it does across its directions. Fit on a 3D part "
            "to know."
        )
    if flat and any(ASKEW < abs(n[2]) < (1 - ASKEW**2) ** 0.5 for n in axes.values()):
        found.append(
            "A direction of the material leaves the plane of this 2D part, so the real one would shear, or conduct, "
            "across that plane. Solve it in 3D, or turn the law."
        )
    return found
