"""What a term's coefficient is a product of: declared functions of scalars, and of the law's numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

TINY = 1e-150  # keeps a power of zero and its slope finite
OF_PARAMETER = ("parameter", "size")


class Variable(NamedTuple):
    """A scalar at each site, less its origin, over its unit.

    It is a scalar "field" or "parameter"; the "size" of any other parameter; or a field's "slope", "dilation",
    "slope^2" or "shear^2". The slope of a vector field is the size of its strain, and its shear that of the deviator.
    """

    kind: str
    of: str
    origin: float = 0.0
    unit: float = 1.0

    @property
    def argument(self) -> str:
        """Which of a law's arguments it comes from."""
        return "params" if self.kind in OF_PARAMETER else "field" if self.kind == "field" else "gradient"

    def renamed(self, names: Mapping[str, str]) -> Variable:
        return self if self.kind in OF_PARAMETER else self._replace(of=names.get(self.of, self.of))


class Factor(NamedTuple):
    function: str  # a key of FUNCTIONS
    inputs: tuple[Variable | Factor, ...] = ()
    numbers: tuple[int, ...] = ()  # its constants that a fit moves, by their places among the law's numbers
    fixed: tuple[float, ...] = ()  # and the rest

    def factors(self) -> Iterator[Factor]:
        """Itself, and all that it is made of."""
        yield self
        for each in self.inputs:
            yield from each.factors() if isinstance(each, Factor) else ()

    def variables(self) -> Iterator[Variable]:
        for each in self.inputs:
            yield from [each] if isinstance(each, Variable) else each.variables()

    def renamed(self, names: Mapping[str, str]) -> Factor:
        return self._replace(inputs=tuple(each.renamed(names) for each in self.inputs))


class Product(NamedTuple):
    factors: tuple[Factor, ...] = ()
    unit: float = 1.0

    def variables(self) -> Iterator[Variable]:
        return (variable for factor in self.factors for variable in factor.variables())

    def renamed(self, names: Mapping[str, str]) -> Product:
        return self._replace(factors=tuple(factor.renamed(names) for factor in self.factors))


class Function(NamedTuple):
    formula: Callable[..., Any]  # of the `Site`, the constants and each input
    text: str = ""  # of one that has a single variable, x
    constants: tuple[str, ...] = ()  # the names of those that are fitted
    cost: float = 0.0  # in weights. A rarer function must explain more.


def _sum(s: Any, k: Sequence[Any], *x: Any) -> Any:
    return sum(x[1:], x[0]) if x else 0 * s.one[0, 0]


def _network(s: Any, k: Sequence[Any], *x: Any) -> Any:
    """Each tanh unit has a weight for each input, a bias and an output."""
    units = s.table(k, len(x) + 2)
    inside = (units[..., :-2] * s.table(x, len(x))).sum(axis=2) + units[..., -2]
    return (s.tanh(inside) * units[..., -1]).sum(axis=1)


def _curve(s: Any, k: Sequence[Any], *x: Any) -> Any:
    """The outputs of its tanh units come first, and then each unit's slopes and bias."""
    count, total = len(k) // (len(x) + 2), 0
    for unit, output in enumerate(k[:count]):
        *slopes, bias = k[count + unit * (len(x) + 1) :][: len(x) + 1]
        total = total + output * s.tanh(
            sum(slope * each for slope, each in zip(slopes, x, strict=True)) + bias
        )
    return total


def _steps(s: Any, k: Sequence[Any], x: Any) -> Any:
    """The logarithm of a product of smooth steps. Each has a log height, a place and a log steepness."""
    steps = s.table(k, 3).clip(-20, 20)
    passed = s.sigmoid(s.exp(steps[..., 2]) * (x[:, None] - steps[..., 1]))
    return s.log(1 + (s.exp(steps[..., 0]) - 1) * passed).sum(axis=1)


def _levelled(s: Any, k: Sequence[Any], square: Any) -> Any:
    """A power of this is (delta^2 + slope^2)^n, scaled to be one at a slope of one. k is log(1 / delta^2)."""
    floor = s.exp(-k[0].clip(-14, 14)) if k else 1.0
    return s.log((floor + square) / (floor + 1))


def _amended(s: Any, k: Sequence[Any], share: Any, addend: Any = None, gain: Any = None) -> Any:
    """What turns a gain into gain (1 + share) + addend, kept positive."""
    return s.positive(1 + share if addend is None else 1 + share + addend / gain)


FUNCTIONS = {
    # Of one variable. Their constants are in its unit.
    "power": Function(lambda s, k, x: x if k[0] == 1 else x ** int(k[0]), "{x}^{0}"),
    "exp": Function(lambda s, k, x: s.exp(k[0] * (x - k[1])), "exp({0} ({x} - {1}))", ("rate",), 0.9),
    "real power": Function(lambda s, k, x: (x**2 + k[1] ** 2) ** (k[0] / 2), "|{x}|^{0}", ("power",), 1.0),
    "saturation": Function(lambda s, k, x: x / (k[0] + abs(x)), "{x} / ({0} + |{x}|)", ("half",), 1.0),
    "hill": Function(lambda s, k, x: x**2 / (k[0] ** 2 + x**2), "{x}^2 / ({0}^2 + {x}^2)", ("half",), 1.2),
    "arrhenius": Function(
        lambda s, k, x: s.exp(k[0] / k[1] - k[0] / x), "exp({0} (1 / {1} - 1 / {x}))", ("activation",), 1.1
    ),
    "sin": Function(lambda s, k, x: s.sin(k[0] * x), "sin({0} {x})", ("frequency",), 1.3),
    "x log x": Function(lambda s, k, x: x * s.log(x**2 + TINY) / 2, "{x} log|{x}|", (), 0.8),
    "step": Function(
        lambda s, k, x: s.tanh((x - k[0]) / k[1]), "tanh(({x} - {0}) / {1})", ("middle", "width"), 2.0
    ),
    "peak": Function(
        lambda s, k, x: 1 - s.tanh((x - k[0]) / k[1]) ** 2,
        "sech(({x} - {0}) / {1})^2",
        ("middle", "width"),
        2.0,
    ),
    "excess": Function(lambda s, k, x: x - k[0], "({x} - {0})", ("reference",)),
    "log": Function(lambda s, k, x: s.log(x)),
    "log size": Function(lambda s, k, x: s.log(abs(x) + k[0])),
    "root": Function(lambda s, k, x: (x + k[0]) ** 0.5),
    "levelled": Function(_levelled),
    # Of a number alone. Near zero sinh is the number itself, and far from zero the number is its logarithm.
    "number": Function(lambda s, k: k[0]),
    "positive number": Function(lambda s, k: s.exp(k[0].clip(-12, 12))),
    "exponential": Function(lambda s, k: s.exp(k[0].clip(-200, 200))),
    "sinh": Function(lambda s, k: s.sinh(k[0].clip(-30, 30))),
    # Of other factors.
    "multiple": Function(lambda s, k, x: k[0] * x),
    "sum": Function(_sum),
    "gain": Function(lambda s, k, *x: s.exp(s.clipped(_sum(s, k, *x)))),
    "amended": Function(_amended),
    "network": Function(_network),
    "curve": Function(_curve),
    "steps": Function(_steps),
}
