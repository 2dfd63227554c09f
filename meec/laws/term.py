"""A term of a balance, d(content)/dt - div(flux) = source. A solid's flux may be the slope of an energy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

Part = Literal["energy", "flux", "content", "source"]


class Constant(NamedTuple):
    """A number inside a term's formula."""

    name: str
    positive: bool = True
    # Where a search tries it first, from the largest distortion in the data.
    starts: Callable[[float], tuple[float, ...]] = lambda reach: (1.0,)


@dataclass(frozen=True)
class Term:
    """Declared once. Evaluation, the searches, printing and every export read it.

    `formula(s, k, w)` runs on torch and on SymPy alike. s is a `Site`, k holds the term's constants, and w names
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
