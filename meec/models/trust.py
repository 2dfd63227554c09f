"""Whether a solution deserves trust: inside the trained ranges, and resolved by its cloud."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import torch

from meec.complex.complex import Complex
from meec.errors import AccuracyWarning, ExtrapolationWarning
from meec.laws.ranges import Ranges
from meec.solve.error import discretisation_error
from meec.solve.newton import Root

MARGIN = 0.15  # of a trained range: a law is smooth, and a new sample often passes the old ones by a little
ROUGH = 0.2
COARSE = 0.03


def extrapolation(
    ranges: Ranges, inputs: Mapping[str, np.ndarray], ratios: Iterable[str], count: int
) -> tuple[np.ndarray, list[ExtrapolationWarning]]:
    """The points out of range, and a warning for each input. Inputs in `ratios` get their margin as a factor."""
    outside, warnings = np.zeros(count, bool), []
    for name, (low, high) in ranges.items():
        values = inputs[name]
        if name in ratios:
            factor = (high / low) ** MARGIN * (1 + 1e-3)
            beyond = (values < low / factor) | (values > high * factor)
        else:
            margin = MARGIN * (high - low) or 1e-3 * abs(high)
            margin += 1e-6 * max(abs(low), abs(high))
            beyond = (values < low - margin) | (values > high + margin)
        beyond = beyond.reshape(count, -1).any(axis=1)
        if beyond.any():
            outside |= beyond
            warnings.append(
                ExtrapolationWarning(
                    f"{name} spans {values.min():.4g} to {values.max():.4g} here, and {low:.4g} to {high:.4g} in "
                    f"training. The law is a guess at {beyond.sum()} of {count} points. Add a training solution "
                    "that covers them."
                )
            )
    return outside, warnings


@torch.no_grad()
def roughness(complex: Complex, field: torch.Tensor) -> float:
    """The share of the differences along edges that the gradient at the points does not explain."""
    differences = complex.graph.difference(field)
    rest = differences - complex.integral(complex.gradient(differences))
    weights = complex.areas.abs()[:, None]
    # Round-off in a constant field is not rough.
    floor = 1e-18 * (weights.sum() * field.square().max() + 1e-280)
    return float(((weights * rest**2).sum() / ((weights * differences**2).sum() + floor)).sqrt())


def resolution(root: Root) -> tuple[float, np.ndarray, list[AccuracyWarning]]:
    """The estimated error as a share, its (N,) size in the law's units, and the warnings that it calls for."""
    space = root.state.conditions.space
    nodes = space.originals.numpy()
    errors, field = (
        np.linalg.norm(discretisation_error(root)[nodes], axis=1),
        root.field.detach().numpy()[nodes],
    )
    spread = np.linalg.norm(field - field.mean(axis=0)) + 1e-7 * np.linalg.norm(field) + 1e-300
    return float(np.linalg.norm(errors) / spread), errors, []
