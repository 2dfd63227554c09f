"""What a fit has found out about its data and its own precision, handed to the model."""

from __future__ import annotations

import numpy as np

from meec.errors import MeecWarning
from meec.laws.weights import Role
from meec.learn.least_squares import Trial
from meec.learn.noise import Noise
from meec.learn.outcome import fitted
from meec.learn.scatter import Scatter
from meec.learn.screening import noise_level
from meec.learn.uncertainty import covariance
from meec.models.error_bars import standard_errors
from meec.models.learned import Learned

MANY = 0.1  # of the measured points: more outliers are warned of


def conclude(model: Learned, estimate: Noise, best: Trial, scatter: Scatter) -> list[MeecWarning]:
    """Sets the model's `fitted`, `spreads`, `noise`, `outliers` and `covariance`. Returns doubts of the data."""
    objective, noisy = estimate.objective, estimate.objective.examples.noisy
    spread = covariance(objective, best, scatter, [estimate(best), estimate.forces(best)] if noisy else [])
    model.fitted = fitted(objective, best)
    if not any(weight.role is Role.NETWORK for weight in best.free):  # its weights trade off freely
        model.spreads = standard_errors(lambda law: model.printer(law).constants(), model.law, spread)
    if noisy:
        model.noise = noise_level(objective, best, scatter)
        model.outliers = sum(int(own.outliers.sum()) for own in model.fitted)
        model.covariance = spread if spread.size else None

    doubts = []
    count = sum(int((~np.isnan(record.values)).any(axis=1).sum()) for record in objective.examples.records)
    if model.outliers > MANY * count:
        doubts.append(
            f"{model.outliers:,} of the {count:,} measured points were set aside as outliers. Look at where they "
            "lie: if they are sound, the law misses what happens there."
        )
    pairs = np.array([pair for own in model.fitted for pair in own.reactions]).reshape(-1, 2)
    if pairs[:, 0] @ pairs[:, 1] < 0:
        doubts.append(
            "The reactions have the opposite sign to what the field shows. A reaction is the force on the part, or "
            "the heat flow into it."
        )
    return [MeecWarning(text) for text in doubts]
