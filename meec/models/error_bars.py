"""From the covariance of a law's weights to bands and words, to first order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meec.laws.coefficient import number
from meec.laws.ranges import Curve
from meec.laws.tensor import Law

WIDTH = 1.96  # standard errors in half of a 95% interval
STEP = 1e-4  # of a standard error, for a derivative by differences
VAGUE = 0.5  # a constant whose standard error is this share of it is called not determined
SIZES = {"nu": 0.25}  # what stands for the size of a constant that may well be zero


def axes(covariance: np.ndarray) -> np.ndarray:
    """(P, P) independent changes of the weights, each of one standard deviation."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(variances.clip(0))


def nudged(law: Law, step: np.ndarray) -> Law:
    parts = np.split(step, np.cumsum([value.size for value in law.values()], dtype=int))
    return {
        w: value + part.reshape(value.shape) for (w, value), part in zip(law.items(), parts, strict=False)
    }


def banded(curve: Curve, moved: Sequence[Curve]) -> Curve:
    """`moved` are the curve after a STEP along each axis."""
    half = WIDTH / STEP * np.sqrt(sum((other.y - curve.y) ** 2 for other in moved))
    return replace(curve, low=curve.y - half, high=curve.y + half)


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
