"""From the covariance of a law's weights to bands and words, to first order."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from meec.laws.digits import number
from meec.laws.ranges import Curve
from meec.laws.term_law import TermLaw
from meec.models.alternatives import Alternative

WIDTH = 1.96  # standard errors in half of a 95% interval
STEP = 1e-4  # of a standard error, for a derivative by differences
VAGUE = 0.5  # a constant whose standard error is this share of it is called not determined
SIZES = {"nu": 0.25}  # what stands for the size of a constant that may well be zero


def axes(covariance: np.ndarray) -> np.ndarray:
    """(P, P) independent changes of the weights, each of one standard deviation."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(variances.clip(0))


def banded(
    curves: Callable[[TermLaw], list[Curve]],
    law: TermLaw,
    covariance: np.ndarray | None,
    rivals: list[Alternative],
) -> list[Curve]:
    """The law's curves, each with its 95% band. Where a rival has no value, it differs by the curve's whole size."""
    others = [] if covariance is None else [(law.moved(STEP * axis), STEP**-2) for axis in axes(covariance).T]
    if not (others := [*others, *rivals]):
        return curves(law)
    found, weights = [], np.array([weight for _, weight in others])
    for curve, *theirs in zip(curves(law), *(curves(other) for other, _ in others), strict=True):
        changes = np.array([other.y - curve.y for other in theirs])
        half = WIDTH * np.sqrt(weights @ np.where(np.isfinite(changes), changes, np.abs(curve.y).max()) ** 2)
        found.append(replace(curve, low=curve.y - half, high=curve.y + half))
    return found


def standard_errors(
    constants: Callable[[TermLaw], dict[str, float]], law: TermLaw, covariance: np.ndarray
) -> dict[str, float]:
    """For a law whose numbers are all of order one, as those of a steady search are."""
    free, plain = np.flatnonzero(covariance.diagonal()), constants(law)
    moved = [constants(law.moved(1e-6 * unit)) for unit in np.eye(len(covariance))[free]]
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
