"""A learned law's weights, and where each stands in it."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from meec.laws.inputs import Input


class Term(NamedTuple):
    basis: str
    of: str = ""  # its parameter or direction


class Role(StrEnum):
    """Where a weight stands in its coefficient."""

    CONSTANT = "constant"
    POWER = "power"
    FACTOR = "factor"
    SHIFT = "shift"
    ADDEND = "addend"
    NETWORK = "network"
    STEP = "step"
    SHAPE = "shape"  # of a term of an energy
    DIRECTION = "direction"


class Weight(NamedTuple):
    term: Term
    role: Role
    inputs: tuple[Input, ...] = ()  # one, or a network's several


# A number each. A network's is (units, inputs + 2): weights, bias, output. That of steps is (steps, 3): the logarithm
# of the height, the place, and the logarithm of the steepness.
Law = dict[Weight, np.ndarray]
