"""What a test shows of a solution, and what a fit made of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meec.arrays import Array


@dataclass(frozen=True, eq=False)
class Measurement:
    """Stands in `meec.fit` for a solution that is known in part. NaN means not measured.

    A reaction is a pair: a mask shaped like the problem's values, and the total force or heat flow that enters
    through the fixed entries that it marks.
    """

    values: Array  # (M,) or (M, d); shaped like the problem's values if there is no `at`
    at: Array | None = None  # (M, d) the sensors' positions
    reactions: Sequence[tuple[Array, float]] = ()


@dataclass(frozen=True, eq=False)
class Fitted:
    """One example's data beside the law's answer, in the user's units."""

    points: np.ndarray  # (M, d)
    measured: np.ndarray  # (M,) or (M, d), NaN in the gaps
    predicted: np.ndarray  # likewise
    outliers: np.ndarray  # (M,) bool: set aside by the fit
    reactions: tuple[tuple[float, float], ...] = ()  # each as measured, and as predicted
