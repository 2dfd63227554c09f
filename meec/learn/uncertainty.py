"""How far the noise may have moved a law's weights, and with them its constants."""

from __future__ import annotations

import numpy as np

from meec.laws.weights import Role
from meec.learn.least_squares import Objective, Trial
from meec.learn.scatter import Scatter
from meec.models.error_bars import nudged
from meec.models.examples import Examples

UNSEEN = 3.0  # the standard error of a weight that the data do not see at all


def covariance(objective: Objective, best: Trial, scatter: Scatter) -> np.ndarray:
    """Of all the law's weights, in its order. For clean data, as if their residual were white noise."""
    count, normal = best.slopes.shape[1], best.slopes.T @ best.slopes
    spare = max(np.sum(objective.kinds < 2) - count, 1)
    if scatter.gather is None:
        found = best.misfit**2 / spare * np.linalg.inv(normal + 1e-14 * np.eye(count))
    else:
        values, forces, modes = (best.slopes[objective.kinds == kind] for kind in range(3))
        ridge = scatter.grain / UNSEEN**2 * np.eye(count)
        inverse, means = np.linalg.inv(normal + ridge), scatter.gather @ values
        noise = means.T @ scatter.between @ means + scatter.within * (values.T @ values - means.T @ means)
        noise += objective.grain * modes.T @ modes + scatter.grain * ridge
        # A load cell's error shows only where reactions outnumber what they determine.
        missed, redundant = (
            best.residual[objective.kinds == 1],
            len(forces) - np.sum(forces @ inverse * forces),
        )
        noise += forces.T @ forces * (missed @ missed / max(redundant, 1.0))
        found = inverse @ noise @ inverse * spare / max(spare - 2, 0.2)  # Student's, for few sensors
    stops = dict(zip(best.law, np.cumsum([value.size for value in best.law.values()]), strict=True))
    places = [k for w in best.free for k in range(stops[w] - best.law[w].size, stops[w])]
    whole = np.zeros((max(stops.values(), default=0),) * 2)
    whole[np.ix_(places, places)] = (found + found.T) / 2
    return whole


def standard_errors(examples: Examples, best: Trial, covariance: np.ndarray) -> dict[str, float]:
    if any(weight.role is Role.NETWORK for weight in best.free):  # a network's weights trade off freely
        return {}

    def constants(step: np.ndarray) -> dict[str, float]:
        return {name: x for name, (x, _) in examples.model(nudged(best.law, step)).constants.items()}

    free = np.flatnonzero(covariance.diagonal())
    plain = constants(np.zeros(len(covariance)))
    moved = [constants(1e-6 * unit) for unit in np.eye(len(covariance))[free]]
    slopes = np.array([[(own.get(name, np.nan) - x) / 1e-6 for own in moved] for name, x in plain.items()])
    slopes = slopes.reshape(len(plain), len(free))
    errors = np.sqrt(np.abs(np.sum(slopes @ covariance[np.ix_(free, free)] * slopes, axis=1)))
    return {name: float(error) for name, error in zip(plain, errors, strict=True) if np.isfinite(error)}
