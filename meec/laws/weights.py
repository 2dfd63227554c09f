"""The coordinates in which a steady law is searched for, and in which files up to version 5 hold it.

    scalar field:  sigma = k (w grad u                       + sum c B) + sum c B
    vector field:  sigma = k (2 dev strain + b tr(strain) I  + sum c B) + sum c B
    finite strain: W = gain (sum sinh(c) B + network), with a further gain on the terms of the volume

B are the catalogue's terms, which stand in the bracket if they are diffusive. With z the inputs, in the law's units,

    k, b = exp(constant + power . z + network(z)) steps(z) (1 + factor . z) + shift + addend . z,  kept positive
    c    = exp(power . z) (constant + factor . z + network(z)).

A law holds only the weights that it uses, so its size is the number of their entries.
"""

from __future__ import annotations

from enum import Enum, StrEnum
from typing import NamedTuple

import numpy as np

from meec.laws.directions import SECOND
from meec.laws.terms.rubber import CONVEX


class Reads(Enum):
    FIELD = "the field"
    GRADIENT = "its gradient"
    PARAMETER = "a parameter"


class Input(NamedTuple):
    kind: str  # such as "u^2", "log slope" or, of a parameter, "log"
    of: str = ""  # its parameter

    @property
    def reads(self) -> Reads:
        return (
            Reads.PARAMETER
            if self.of
            else Reads.FIELD
            if self.kind in ("u", "u^2", "u^3")
            else Reads.GRADIENT
        )

    @property
    def title(self) -> str:
        return self.of or self.reads.value

    @property
    def kneed(self) -> bool:
        """Whether it levels off at the law's KNEE."""
        return self.kind in ("log slope", "log shear")


class Slot(NamedTuple):
    """What a weight belongs to: a term of the catalogue, or one of those below."""

    basis: str
    of: str = ""  # its parameter or directions, or the number of a repeated term


class Role(StrEnum):
    """Where a weight stands in its coefficient."""

    CONSTANT = "constant"
    POWER = "power"
    FACTOR = "factor"
    SHIFT = "shift"
    ADDEND = "addend"
    NETWORK = "network"
    STEP = "step"
    SHAPE = "shape"  # the constant of an energy's term, or its logarithm if it is positive
    DIRECTION = "direction"


class Weight(NamedTuple):
    term: Slot
    role: Role
    inputs: tuple[Input, ...] = ()  # one, or a network's several


# A number each. A network's is (units, inputs + 2): weights, bias, output. That of steps is (steps, 3): the logarithm
# of the height, the place, and the logarithm of the steepness.
Weights = dict[Weight, np.ndarray]

MODULUS, BULK = Slot("modulus"), Slot("bulk")
GAIN, BULK_GAIN = Slot("gain"), Slot("bulk gain")
ISOTROPIC = Weight(Slot("grad u"), Role.CONSTANT)  # w: one, unless the law holds it
KNEE = Weight(Slot("knee"), Role.CONSTANT)  # where a power of the slope levels off, as log(1 / slope^2)
NETWORK = Weight(Slot(CONVEX), Role.NETWORK)
TWIST = Weight(Slot("twist", SECOND), Role.DIRECTION)
RESERVED = {"modulus", "gain", "bulk gain", "grad u", "knee", "twist", "direction", "general", "omitted"}


def direction(name: str) -> Weight:
    return Weight(Slot("direction", name), Role.DIRECTION)


def size_of(term: Slot) -> Weight:
    return Weight(term, Role.CONSTANT)


def shape_of(term: Slot) -> Weight:
    return Weight(term, Role.SHAPE)
