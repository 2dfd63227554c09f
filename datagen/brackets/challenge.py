"""What every entry to the bracket challenge shares: the alloy, the bores and the four loads.

Lengths are in millimetres, forces in newtons and stresses in megapascals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

YOUNG = 113_800.0  # Ti-6Al-4V
POISSON = 0.342

INSIDE, FREE, BOLT, LUG = range(4)  # where a point lies, numbered as in SimJEB's `surf` column

BOLT_CENTRES = ((0.0, 0.0), (52.05, 1.58), (0.0, -148.12), (38.08, -146.97))  # their axes run along z
BOLT_RADIUS = 5.15
BOLT_TOP = 15.0
LUG_CENTRE = (-20.95, -74.75, 44.72)
LUG_AXIS = (-0.03035, 0.99954, 0.0)
LUG_RADIUS = 9.55


@dataclass(frozen=True)
class Load:
    """The resultant on the lug, taken about the centroid of its bore."""

    title: str
    force: tuple[float, float, float] = (0.0, 0.0, 0.0)
    moment: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def traction(self, points: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """The smallest traction (K, 3) with this resultant, on lug points (K, 3) of the given areas (K,).

        It has the form a + b x r, as a rigid pin spreads a load that it does not stiffen.
        """
        arms = points - np.average(points, axis=0, weights=areas)
        spread = (areas[:, None] * arms).T @ arms
        twist = np.linalg.solve(np.trace(spread) * np.eye(3) - spread, self.moment)
        return np.divide(self.force, areas.sum()) + np.cross(twist, arms)


LOADS = {
    "ver": Load("vertical", force=(0.0, 0.0, 35585.77)),
    "hor": Load("horizontal", force=(-37809.9, 0.0, 0.0)),
    "dia": Load("diagonal", force=(-28276.2, 0.0, 31403.9)),
    "tor": Load("torsional", moment=(0.0, 0.0, 564924.2)),
}
