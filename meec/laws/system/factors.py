"""The functions of one scalar that a term's coefficient is a product of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

TINY = 1e-150  # keeps a power of zero and its slope finite


class Variable(NamedTuple):
    kind: str  # "field" or "parameter", for a scalar; "slope" or "dilation", of a field
    of: str


class Factor(NamedTuple):
    function: str  # a key of FUNCTIONS
    variable: Variable
    shape: tuple[float, ...] = ()  # in the variable's unit where it has one


class Function(NamedTuple):
    formula: Callable[[Any, Any, Sequence[float]], Any]  # of torch or SymPy, the variable, and the shape
    text: str
    price: float  # in weights. A rarer function must explain more.
    shapes: tuple[str, ...] = ()  # the names of the numbers that are fitted
    sizes: Callable[[Sequence[float]], Any] = np.abs  # of a large change in each


FUNCTIONS = {
    "power": Function(lambda m, x, s: x if s[0] == 1 else x ** int(s[0]), "{x}^{0}", 0.0),
    "exp": Function(lambda m, x, s: m.exp(s[0] * (x - s[1])), "exp({0} ({x} - {1}))", 0.9, ("rate",)),
    "real power": Function(lambda m, x, s: (x**2 + s[1] ** 2) ** (s[0] / 2), "|{x}|^{0}", 1.0, ("power",)),
    "saturation": Function(lambda m, x, s: x / (s[0] + abs(x)), "{x} / ({0} + |{x}|)", 1.0, ("half",)),
    "hill": Function(lambda m, x, s: x**2 / (s[0] ** 2 + x**2), "{x}^2 / ({0}^2 + {x}^2)", 1.2, ("half",)),
    "arrhenius": Function(
        lambda m, x, s: m.exp(s[0] / s[1] - s[0] / x), "exp({0} (1 / {1} - 1 / {x}))", 1.1, ("activation",)
    ),
    "sin": Function(lambda m, x, s: m.sin(s[0] * x), "sin({0} {x})", 1.3, ("frequency",)),
    "x log x": Function(lambda m, x, s: x * m.log(x**2 + TINY) / 2, "{x} log|{x}|", 0.8),
    "step": Function(
        lambda m, x, s: m.tanh((x - s[0]) / s[1]),
        "tanh(({x} - {0}) / {1})",
        2.0,
        ("middle", "width"),
        lambda s: [abs(s[1])] * 2,
    ),
    "peak": Function(
        lambda m, x, s: 1 - m.tanh((x - s[0]) / s[1]) ** 2,
        "sech(({x} - {0}) / {1})^2",
        2.0,
        ("middle", "width"),
        lambda s: [abs(s[1])] * 2,
    ),
}


def power(variable: Variable, degree: int = 1) -> tuple[Factor, ...]:
    return (Factor("power", variable, (degree,)),) * (degree > 0)
