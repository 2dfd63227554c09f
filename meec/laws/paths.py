"""A stored energy along the standard tests."""

from __future__ import annotations

import numpy as np
import scipy

from meec import xp
from meec.laws.ranges import Curve, Ranges
from meec.laws.response import LocalLaw
from meec.laws.stretch import Stretch
from meec.xp import Array, to_numpy

FIRST, SECOND, VOLUME = "the distortion a", "the distortion b", "the volume ratio J"
# For a law that was not trained.
MODERATE: Ranges = {FIRST: (0.0, 0.5), SECOND: (0.0, 0.5), VOLUME: (0.9, 1.1)}
POINTS = 41
# The powers of a stretch along each axis, at constant volume.
TESTS = {"uniaxial": (1.0, -0.5, -0.5), "planar": (1.0, 0.0, -1.0), "equibiaxial": (1.0, 1.0, -2.0)}


def invariants(deformation: Array) -> dict[str, Array]:
    s = Stretch(xp.detach(deformation))
    return {FIRST: s.a, SECOND: s.b, VOLUME: s.J}


def path(test: str, ranges: Ranges) -> np.ndarray:
    """(POINTS, 3) the principal stretches of a test, from rest to where it leaves the trained distortions."""
    powers = np.array(TESTS[test])

    def beyond(stretch: float) -> float:
        squares = stretch ** (2 * powers)
        return max(squares.sum() - 3 - ranges[FIRST][1], (1 / squares).sum() - 3 - ranges[SECOND][1])

    return np.linspace(1, scipy.optimize.brentq(beyond, 1, 1e3), POINTS)[:, None] ** powers


@np.errstate(all="ignore")
def stresses(law: LocalLaw, stretches: np.ndarray) -> np.ndarray:
    """(M, 3) the principal true stresses at (M, 3) stretches along the axes."""
    gradient = (stretches - 1)[:, None] * np.eye(3)
    return to_numpy(law(np.zeros((len(gradient), 3)), gradient).true(gradient)[0]).diagonal(0, 1, 2)


def cuts(law: LocalLaw, ranges: Ranges) -> list[Curve]:
    """The force on a specimen that keeps its volume, per area at rest, and the mean stress under a swelling."""

    curves = []
    for test in TESTS:
        true = stresses(law, own := path(test, ranges))
        nominal = (true[:, 0] - true[:, 2]) / own[:, 0]
        curves.append(
            Curve(f"the {test} stretch along x", "the nominal stress at constant volume", own[:, 0], nominal)
        )
    volumes = np.linspace(*ranges[VOLUME], POINTS)
    return [
        *curves,
        Curve(
            VOLUME,
            "the mean stress",
            volumes,
            stresses(law, np.outer(volumes ** (1 / 3), np.ones(3))).mean(1),
        ),
    ]
