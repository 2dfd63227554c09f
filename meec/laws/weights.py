"""The coordinates in which a law is searched for. Files up to version 5 hold a steady law in them.

    scalar field:  sigma = k (w grad u                       + sum c B) + sum c B
    vector field:  sigma = k (2 dev strain + b tr(strain) I  + sum c B) + sum c B
    finite strain: W = gain (sum p B + network), with a further gain on the terms of the volume

B are the catalogue's terms, which stand in the bracket if they are diffusive. With z the inputs, in the law's units,

    k, b = exp(constant + power . z + curve(z)) steps(z) (1 + factor . z) + shift + addend . z,  kept positive
    c    = exp(power . z) (constant + factor . z + curve(z)).

Any other term, and any of a content or a source, has a sum of products p: a number times functions of scalars.
A law holds only the weights that it uses, so its size is the number of their entries.
"""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from meec.laws.directions import SECOND
from meec.laws.factors import Variable
from meec.laws.term_law import LONE
from meec.laws.terms.rubber import CONVEX


class Input(NamedTuple):
    """Of the weight's own field: "u", "u^2", "u^3" or "log u". Of its gradient: "slope", "slope^2", "shear^2" or
    "dilation"; or "log slope", "log shear", "soft slope" and "soft shear", which level off near zero.
    Of a parameter: "value", "value^2", "log" or "size". Of another field: "other", or its "swelling"."""

    kind: str
    of: str = ""  # the parameter, or the other field

    @property
    def steep(self) -> bool:
        return not self.of and self.kind not in ("u", "u^2", "u^3", "log u")

    @property
    def kneed(self) -> bool:
        """Whether it levels off at the law's KNEE."""
        return self.kind in ("log slope", "log shear")


class Piece(NamedTuple):
    """A factor of a product."""

    function: str  # a key of FUNCTIONS
    variable: Variable
    constants: tuple[float, ...] = ()  # in a weight, those that no fit moves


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
    CURVE = "curve"  # a sum of tanh units that stay in their places
    PRODUCT = "product"  # its amount, and then the constants of its last piece or of its energy
    STEP = "step"
    SHAPE = "shape"  # the constant of an energy's term, or its logarithm if it is positive
    DIRECTION = "direction"


class Weight(NamedTuple):
    term: Slot
    role: Role
    inputs: tuple[Input, ...] = ()  # one, or a network's several
    field: str = LONE  # whose balance it stands in
    pieces: tuple[Piece, ...] = ()  # of a product
    seed: tuple[float, ...] = ()  # where its constants started. Of a curve, each unit's slopes and bias.

    def on(self, field: str) -> Weight:
        return self._replace(field=field)


# A number each. A network's is (units, inputs + 2): weights, bias, output. That of steps is (steps, 3): the logarithm
# of the height, the place, and the logarithm of the steepness.
Weights = dict[Weight, np.ndarray]

MODULUS, BULK = Slot("modulus"), Slot("bulk")
EXPANSION = Slot("expansion")  # the strain at which a solid is free of stress
GAIN, BULK_GAIN = Slot("gain"), Slot("bulk gain")
ISOTROPIC = Weight(Slot("grad u"), Role.CONSTANT)  # w: one, unless the law holds it
KNEE = Weight(Slot("knee"), Role.CONSTANT)  # where a power of the slope levels off, as log(1 / slope^2)
NETWORK = Weight(Slot(CONVEX), Role.NETWORK)
TWIST = Weight(Slot("twist", SECOND), Role.DIRECTION)
RESERVED = {
    "modulus",
    "gain",
    "bulk gain",
    "grad u",
    "knee",
    "twist",
    "direction",
    "general",
    "omitted",
    "amount",
    "expansion",
}


def direction(name: str) -> Weight:
    """It belongs to the whole law, whichever fields' terms have it."""
    return Weight(Slot("direction", name), Role.DIRECTION)


def size_of(term: Slot) -> Weight:
    return Weight(term, Role.CONSTANT)


def shape_of(term: Slot) -> Weight:
    return Weight(term, Role.SHAPE)
