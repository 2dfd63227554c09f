"""What a test shows of a solution, and what a fit made of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from meec.arrays import Array


@dataclass(frozen=True, eq=False)
class Measurement:
    """Stands in `meec.fit` for a solution that is known in part. NaN means not measured.

    A reaction is a pair: a mask shaped like the problem's values, and the total force or heat flow that enters
    through the fixed entries that it marks.

    `load_error` is the relative standard error that all of this example's loads and reactions share, as where the
    section that carries them is not exactly known.

    `time` dates one frame of a solid, since its load began. Frames of one specimen stand in order, dated or not.
    """

    values: Array  # (M,) or (M, d); shaped like the problem's values if there is no `at`
    at: Array | None = None  # (M, d) the sensors' positions
    reactions: Sequence[tuple[Array, float]] = ()
    load_error: float = field(default=0.0, kw_only=True)
    time: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.time is not None and not (isinstance(self.time, Real) and 0 <= self.time < np.inf):
            raise ValueError(
                f"time is {self.time!r}. Give the time since the load began, which is zero or more."
            )
        if not isinstance(self.load_error, Real) or not 0 <= self.load_error < 1:
            raise ValueError(
                f"load_error is {self.load_error!r}. Give a share of the load, at least 0 and below 1: 0.02 for 2%."
            )


@dataclass(frozen=True, eq=False)
class Fitted:
    """One example's data beside the law's answer, in the user's units."""

    points: np.ndarray  # (M, d)
    measured: np.ndarray  # (M,) or (M, d), NaN in the gaps
    predicted: np.ndarray  # likewise
    outliers: np.ndarray  # (M,) bool: set aside by the fit
    reactions: tuple[tuple[float, float], ...] = ()  # each as measured, and as predicted


@dataclass(frozen=True, eq=False)
class Map:
    """How a law's size varies over the specimen that it was fitted on."""

    points: np.ndarray  # (N, d)
    cells: Any
    factor: np.ndarray  # (N,) with a median of one
    band: np.ndarray  # (N,) half its 95% interval
