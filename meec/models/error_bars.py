"""From the covariance of a law's weights to bands and words, to first order."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import torch

from meec.laws.digits import number
from meec.laws.ranges import Curve
from meec.laws.scales import Scales
from meec.laws.weights import Law
from meec.models.weights import StateOf, as_tensors, nudged, site_copies
from meec.solve.newton import Root

WIDTH = 1.96  # standard errors in half of a 95% interval
STEP = 1e-4  # of a standard error, for a derivative by differences
VAGUE = 0.5  # a constant whose standard error is this share of it is called not determined
SIZES = {"nu": 0.25}  # what stands for the size of a constant that may well be zero


def axes(covariance: np.ndarray) -> np.ndarray:
    """(P, P) independent changes of the weights, each of one standard deviation."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(variances.clip(0))


def banded(curves: Callable[[Law], list[Curve]], law: Law, covariance: np.ndarray | None) -> list[Curve]:
    """The law's curves, each with its 95% band."""
    if covariance is None:
        return curves(law)
    return with_bands(curves(law), [curves(nudged(law, STEP * axis)) for axis in axes(covariance).T])


def with_bands(curves: list[Curve], moved: list[list[Curve]]) -> list[Curve]:
    """`moved` holds the curves again for a STEP along each of the covariance's axes."""
    found = []
    for curve, *others in zip(curves, *moved, strict=True):
        half = WIDTH / STEP * np.sqrt(sum((other.y - curve.y) ** 2 for other in others))
        found.append(replace(curve, low=curve.y - half, high=curve.y + half))
    return found


@torch.enable_grad()
def field_band(
    state: StateOf, law: Law, covariance: np.ndarray | None, scales: Scales, root: Root
) -> np.ndarray | None:
    """(N, F) half the 95% interval of a solution."""
    if covariance is None:
        return None
    conditions = root.state.conditions
    copies = site_copies(as_tensors(law), law, conditions)
    pulls = state(copies, conditions, root.field.detach()).sensitivity([*copies.values()])
    moves = root.solver(exact=False).solve(pulls @ axes(covariance))
    return WIDTH * scales.amplitude * np.linalg.norm(moves[conditions.space.originals.numpy()], axis=2)


def standard_errors(
    constants: Callable[[Law], dict[str, float]], law: Law, covariance: np.ndarray
) -> dict[str, float]:
    free, plain = np.flatnonzero(covariance.diagonal()), constants(law)
    moved = [constants(nudged(law, 1e-6 * unit)) for unit in np.eye(len(covariance))[free]]
    slopes = np.array([[(own.get(name, np.nan) - x) / 1e-6 for own in moved] for name, x in plain.items()])
    slopes = slopes.reshape(len(plain), len(free))
    errors = np.sqrt(np.abs(np.sum(slopes @ covariance[np.ix_(free, free)] * slopes, axis=1)))
    return {name: float(error) for name, error in zip(plain, errors, strict=True) if np.isfinite(error)}


def error_lines(constants: Mapping[str, tuple[float, float]], noise: float, outliers: int) -> list[str]:
    entries = [
        f"{name} is not determined"
        if error > VAGUE * max(abs(value), SIZES.get(name, 0.0))
        else f"{name} = {number(value, 4)} +- {number(error, 2)}"
        for name, (value, error) in constants.items()
        if error > 0
    ]
    aside = f", and {outliers:,} outlier(s) were set aside" * bool(outliers)
    lines = [f"the data have noise of {number(noise, 2)}{aside}"]
    return lines + ["with standard errors: " + ", ".join(entries)] * bool(entries)
