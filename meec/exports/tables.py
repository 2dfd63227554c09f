"""A curve as the few rows between which a solver may interpolate linearly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meec.exports.deck import refusal

TOLERANCE = 2e-4  # of the interpolation. A tenth of it takes three times the rows.
SAMPLES, HALVINGS = 1025, 16

# (S,) temperatures -> (S, K) constants, and (S, K) the sizes that their errors are measured against
Curve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def table(curve: Curve, low: float, high: float) -> np.ndarray:
    """(R, K + 1) with the temperature last, or (1, K) if the constants do not change."""
    x = np.linspace(low, high, SAMPLES)
    for _ in range(HALVINGS):  # a step may be narrower than the samples' spacing
        values, sizes = curve(x)
        middles = (x[1:] + x[:-1]) / 2
        between, scale = curve(middles)
        coarse = (np.abs((values[1:] + values[:-1]) / 2 - between) > TOLERANCE / 4 * scale).any(axis=1)
        if not coarse.any():
            break
        x = np.sort(np.r_[x, middles[coarse]])
    else:
        raise refusal("it changes too sharply for a table")
    if (np.abs(values - values[0]) <= 1e-8 * sizes).all():
        return values[:1]

    kept, pending = [0], [len(x) - 1]
    while pending:  # Douglas and Peucker
        first, last = kept[-1], pending[-1]
        own = slice(first, last + 1)
        chord = values[first] + np.outer(
            (x[own] - x[first]) / (x[last] - x[first]), values[last] - values[first]
        )
        errors = (np.abs(chord - values[own]) / sizes[own]).max(axis=1)
        if errors.max() > 0.75 * TOLERANCE:
            pending.append(first + int(errors.argmax()))
        else:
            kept.append(pending.pop())
    return np.c_[values[kept], x[kept]]


def extent(rows: np.ndarray, name: str) -> str:
    return (
        f"The table follows the law to {TOLERANCE:.2%} for {name} from {rows[0, -1]:.6g} to {rows[-1, -1]:.6g}. "
        "Beyond, the solver keeps the last row, and MEEC does not."
    )
