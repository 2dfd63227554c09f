"""From the covariance of a law's weights to bands and words, to first order."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from meec.laws.digits import number
from meec.laws.ranges import Curve
from meec.laws.term_law import TermLaw
from meec.models.alternatives import Alternative

WIDTH = 1.96  # standard errors in half of a 95% interval
STEP = 1e-4  # of a standard error, for a derivative by differences
VAGUE = 0.5  # a constant whose standard error is this share of it is called not determined
# What stands for the size of a constant that may well be zero.
SIZES = {"nu": 0.25, "angle": 45.0, "rise": 45.0, "reference": np.inf}
PLAIN = r"([kEG]\d*|nu\d*|c|mu|K|alpha|reference|(angle|rise) of n\d)(\[.*\])?"
RIGID = 0.45  # a Poisson's ratio beyond which a solid all but keeps its volume


def axes(covariance: np.ndarray) -> np.ndarray:
    """(P, P) independent changes of the weights, each of one standard deviation."""
    sizes = np.sqrt(covariance.diagonal().clip(0)) + 1e-150  # the numbers may differ by many orders
    variances, directions = np.linalg.eigh(covariance / sizes / sizes[:, None])
    return sizes[:, None] * directions * np.sqrt(variances.clip(0))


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
        half = WIDTH * np.sqrt(
            weights @ np.where(np.isfinite(changes), changes, np.nanmax(np.abs(curve.y))) ** 2
        )
        found.append(replace(curve, low=curve.y - half, high=curve.y + half))
    return found


def standard_errors(
    constants: Callable[[TermLaw], dict[str, float]],
    law: TermLaw,
    covariance: np.ndarray,
    rivals: Sequence[Alternative],
) -> dict[str, float]:
    """Those of a plain constant include how far the rivals that have it disagree."""
    fitted = constants(law)
    moved = [constants(law.moved(STEP * axis)) for axis in axes(covariance).T if np.abs(axis).max() > 1e-100]
    squares = {
        name: sum((each.get(name, np.nan) - x) ** 2 for each in moved) / STEP**2 for name, x in fitted.items()
    }
    for rival, weight in rivals:
        theirs = constants(rival)
        for name in _plain(theirs) & _plain(fitted):
            squares[name] += weight * (theirs[name] - fitted[name]) ** 2
    return {name: float(square) ** 0.5 for name, square in squares.items() if np.isfinite(square)}


def _plain(names: Collection[str]) -> set[str]:
    """Those that a data sheet gives. The terms of one sum trade off, and so may be vague though the sum is sure."""
    varying = {name.partition(":")[0] for name in names if ":" in name}
    parts = {"E", "nu", "mu", "K", "k"} if {"E1", "k1"} & set(names) else set()  # of a law that has axes
    plain = {name for name in names if re.fullmatch(PLAIN, name)} - varying
    if "k" not in names:  # then k1 is a constant of some energy
        return {name for name in plain if name[0] != "k"} - (parts if "E1" in names else set())
    return plain - parts


def undetermined(constants: Mapping[str, tuple[float, float]]) -> list[str]:
    """The plain constants that may be far off. A bulk modulus that is surely large acts alike, whatever it is."""
    if regions := sorted({name.partition("@")[2] for name in constants} - {""}):
        own = {
            x: {k.partition("@")[0]: y for k, y in constants.items() if k.partition("@")[2] == x}
            for x in ["", *regions]
        }
        return [
            name + f"@{region}" * bool(region) for region, each in own.items() for name in undetermined(each)
        ]
    plain = _plain(constants)
    vague = [
        name
        for name, (value, error) in constants.items()
        if name in plain and error > VAGUE * max(abs(value), SIZES.get(re.sub(r"[\d ].*", "", name), 0.0))
    ]
    return [name for name in vague if name != "K" or constants.get("nu", (0.0,))[0] < RIGID]


def error_lines(constants: Mapping[str, tuple[float, float]], noise: float, outliers: int) -> list[str]:
    vague = undetermined(constants)
    entries = [
        f"{name} is not determined" if name in vague else f"{name} = {number(value, 4)} +- {number(error, 2)}"
        for name, (value, error) in constants.items()
        if error > 0
    ]
    aside = f", and {outliers:,} outlier(s) were set aside" * bool(outliers)
    lines = [f"the data have noise of {number(noise, 2)}{aside}"]
    return lines + ["with standard errors: " + ", ".join(entries)] * bool(entries)
