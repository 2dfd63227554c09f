"""How far the noise may have moved a law's weights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.learn.least_squares import Objective, Trial, ridged
from meec.learn.scatter import Scatter
from meec.models.error_bars import WIDTH

UNSEEN = 3.0  # the standard error of a weight that the data do not see at all


def covariance(
    objective: Objective, best: Trial, scatter: Scatter, biases: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """Of all the law's weights, in its order. For clean data, as if their residual were white noise.

    Each of the `biases` is an (R,) error of the discretisation, which counts as half of a 95% interval.
    """
    count, normal = best.slopes.shape[1], best.slopes.T @ best.slopes
    spare = max(np.sum(objective.kinds < 2) - count, 1)
    if scatter.gather is None:
        found = best.misfit**2 / spare * np.linalg.inv(ridged(normal, 1e-14))
    else:
        values, forces, modes = (best.slopes[objective.kinds == kind] for kind in range(3))
        ridge = scatter.grain / UNSEEN**2 * np.eye(count)
        inverse, means = np.linalg.inv(ridged(normal + ridge, 0)), scatter.gather @ values
        noise = means.T @ scatter.between @ means + scatter.within * (values.T @ values - means.T @ means)
        noise += objective.grain * modes.T @ modes + scatter.grain * ridge
        # A load cell's error shows only where reactions outnumber what they determine.
        missed, redundant = (
            best.residual[objective.kinds == 1],
            len(forces) - np.sum(forces @ inverse * forces),
        )
        noise += forces.T @ forces * (missed @ missed / max(redundant, 1.0))
        found = inverse @ noise @ inverse * spare / max(spare - 2, 0.2)  # Student's, for few sensors
        for bias in biases:
            step = inverse @ (best.slopes.T @ bias) / WIDTH
            found += np.outer(step, step)
    stops = dict(zip(best.law, np.cumsum([value.size for value in best.law.values()]), strict=True))
    places = [k for w in best.free for k in range(stops[w] - best.law[w].size, stops[w])]
    whole = np.zeros((max(stops.values(), default=0),) * 2)
    whole[np.ix_(places, places)] = (found + found.T) / 2
    return whole
