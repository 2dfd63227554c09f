"""How far a discretisation, and its estimate of its own error, can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Unusable(Exception):
    """Why a discretisation cannot be made, or cannot bear a law."""


class Accuracy(NamedTuple):
    name: str  # what the user calls it
    cure: str  # and what makes it finer
    calibration: float  # the true error over the estimated one, as a rule
    sharp: bool  # whether the estimate gives the error's shape too, and not its size alone
    few: bool  # whether it is so coarse that the estimate falls short
    # The share by which a total reaction may err. A fit that takes less lets that error bend the law, and one that
    # takes more wastes the load cell.
    reactions: float
    dear: bool = False  # whether a check on its twin would take more memory than all the rest


class Estimate(NamedTuple):
    field: np.ndarray  # (n, F) the field less the exact one
    causes: np.ndarray  # (n,) how much of it arises at each node, up to a factor
    settled: bool = True  # whether the search for it converged
