"""A term of a balance, d(content)/dt - div(flux) = source. A solid's flux may be the slope of an energy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple

Part = Literal["energy", "dissipation", "flux", "content", "source"]


class Acts(IntEnum):
    """What a term of the dissipation adds to. `update.py` has the equations, and the words that each may read."""

    ENERGY = 0  # none: it is a term of the energy
    VOLUME = 1  # likewise, of the volume alone
    FLOW = 2  # the flow stress
    DELAY = 3  # the plastic strain that passes before the flow stress changes
    OVERSTRESS = 4  # the flow stress, by the rate of flow
    HILL = 5  # its amount is one yield ratio, and its formula says which
    BACK = 6  # a back stress: its amount is the modulus, and its formula the rate of recall
    PRONY = 7  # a branch that is a multiple of the energy's own distortion. Its formula is its time.
    MAXWELL = 8  # a branch whose amount is its shear modulus, likewise
    CREEP = 9  # the creep rate
    HASTE = 10  # that rate's logarithm
    PACE = 11  # the logarithm of the strain over which creep passes through its stages
    SOFTENING = 12  # the share of a rubber's distortion that its past has taken away
    SHIFT = 13  # the logarithm of the factor by which the temperature slows everything


class Constant(NamedTuple):
    """A number inside a term's formula."""

    name: str
    positive: bool = True
    # Where a search tries it first, from the most that the data show of what the term reads.
    starts: Callable[[float], tuple[float, ...]] = lambda reach: (1.0,)


@dataclass(frozen=True)
class Term:
    """Declared once. Evaluation, the searches, printing and every export read it.

    `formula(s, k, w)` runs on arrays and on SymPy alike. s is a `Site`, k holds the term's constants, and w names
    what the term is `of`. In `text` and `symbol`, {u} stands for the field, {w} for w and {k} for the constant.
    """

    name: str
    part: Part
    formula: Callable[[Any, Sequence[Any], str], Any]
    text: str
    _: KW_ONLY
    rank: int = 0  # of the field that it serves: 0 for a scalar, 1 for a vector
    of: Literal["", "field", "vector", "tensor", "axis", "axes", "fibre"] = ""
    symbol: str = "c"  # the name of its coefficient
    constants: tuple[Constant, ...] = ()  # `register` takes a name for a positive one
    cost: float = 0.0  # what a search asks of it beyond a common term, in weights

    # Of a flux.
    along: Callable[[Any, str], Any] | None = None  # how much of grad u it holds, which edges carry best
    mimic: bool = False  # it resembles a discretisation's error

    # Of an energy. `register` finds them from the formula.
    shear: float = 0.0  # what one of it adds to the shear modulus at rest
    bulk: float = 0.0  # and to the bulk modulus
    moduli: Callable[[Any, Sequence[Any]], tuple[Any, Any]] | None = None  # both, if its constants set them
    volumetric: bool = False  # it reads J alone
    signed: bool = False  # it may have a negative coefficient

    # Of a dissipation.
    acts: Acts = Acts.ENERGY
    anchor: str = ""  # names a last constant that no fit moves, such as the temperature of reference
    logarithmic: bool = False  # a fit moves the logarithm of its coefficient
    most: int = 1  # times that a law may have it
    timed: bool = False  # the stress depends on how fast the strain is applied


def dissipation(
    acts: Acts, name: str, symbol: str, formula: Any, text: str, *constants: Constant, **more: Any
) -> Term:
    """In its `text`, each constant stands under its own name."""
    return Term(
        name, "dissipation", formula, text, rank=1, symbol=symbol, constants=constants, acts=acts, **more
    )
