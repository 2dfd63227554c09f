"""The words that a term's formula is written in. Here they are arrays, and `Symbols` gives them for SymPy.

Every array has a leading axis for the sites, S, or of length one. The words of a flux, a content or a source are
matrices: a number is (S, 1, 1) and a vector a row, (S, 1, d). The words of an energy and of a coefficient are (S,).
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from meec import xp
from meec.laws.factors import FUNCTIONS, TINY, Factor, Product, Variable
from meec.laws.stretch import Stretch

FLOOR = 0.01  # below it a `positive` number has a smooth tail
LIMIT = 40.0  # of a `clipped` exponent


class Site(Stretch):
    """One field's view of the sites: its own value and gradient, the other fields, and the parameters."""

    exp, log, sqrt, sin, sinh, tanh, sigmoid = map(
        staticmethod, (xp.exp, xp.log, xp.sqrt, xp.sin, xp.sinh, xp.tanh, xp.sigmoid)
    )

    def __init__(
        self,
        field: str,
        jets: Mapping[str, tuple[Any, Any]],
        params: Mapping[str, Any],
        dimension: int,
        numbers: Sequence[Any] = (),
        directions: Mapping[str, Any] = {},
    ) -> None:
        """`dimension` is the part's, which is less than the gradient's where a 3D law acts in a plane."""
        super().__init__(flat=dimension == 2)
        self.field, self.jets, self.params, self.dimension = field, jets, params, dimension
        self.numbers, self.directions = numbers, directions  # each (S,) and (S, 3)
        self.gradient = jets[field][1]  # (S, F, d)
        self.d = self.gradient.shape[2]
        self.known: dict[Any, Any] = {}

    def expanded(self, strain: Any) -> Self:
        """With a solid's gradient less that strain, (S, 1, 1), along every axis."""
        other = copy.copy(self)
        other.gradient, other.known = self.gradient - strain * self.identity, {}
        other.jets = {**self.jets, self.field: (self.jets[self.field][0], other.gradient)}
        for word in ("strain", "dilation", "deviator"):
            vars(other).pop(word, None)
        return other

    # The words of a flux, a content and a source.

    @cached_property
    def value(self) -> Any:
        """(S, 1, F)"""
        return self.jets[self.field][0][:, None]

    @cached_property
    def one(self) -> Any:
        return self.eye(1)

    @cached_property
    def identity(self) -> Any:
        return self.eye(self.d)

    @cached_property
    def strain(self) -> Any:
        return (self.gradient + self.gradient.mT) / 2

    @cached_property
    def dilation(self) -> Any:
        return self.trace(self.gradient)

    @cached_property
    def deviator(self) -> Any:
        return self.strain - self.dilation / self.d * self.identity

    def axis(self, name: str) -> Any:
        """Zero for an axis that the part lacks."""
        return self.eye(3)[:, None, "xyz".index(name), : self.d]

    def vector(self, name: str) -> Any:
        """A direction of the law's own, a parameter or a field."""
        if name in self.directions:
            return self.directions[name][:, None, : self.d]
        return self.padded(self.params[name] if name in self.params else self.jets[name][0], self.d)[:, None]

    def dyad(self, name: str) -> Any:
        """A vector times its own transpose."""
        if name not in self.known:
            self.known[name] = self.outer(self.vector(name), self.vector(name))
        return self.known[name]

    def tensor(self, name: str) -> Any:
        return self.params[name]

    def slopes(self, name: str) -> Any:
        """Another field's gradient."""
        return self.padded(self.jets[name][1], self.d)

    @staticmethod
    def outer(a: Any, b: Any) -> Any:
        return a.mT * b

    @staticmethod
    def dot(a: Any, b: Any) -> Any:
        return (a * b).sum(axis=(1, 2), keepdims=True)

    @staticmethod
    def trace(tensor: Any) -> Any:
        return tensor.diagonal(0, 1, 2).sum(axis=1)[:, None, None]

    # The words of an energy, beside the invariants.

    def fibre(self, name: str) -> Any:
        if name in self.directions:
            return self.directions[name]
        given = self.padded(self.params[name], 3)
        return given / self.magnitude(name, given[:, None], 1.0, TINY)[:, None]

    def taut(self, x: Any) -> Any:
        """max(x, 0), with half its slope at zero, so that a fibre at rest has some stiffness whatever the rounding."""
        return (x + abs(x)) / 2

    def softplus(self, x: Any) -> Any:
        return xp.softplus(x, threshold=LIMIT)

    # The words of a coefficient.

    def product(self, product: Product) -> Any:
        total = self._product(product.factors) if product.factors else self.one[0, 0]
        return total if product.unit == 1 else product.unit * total

    def _product(self, factors: tuple[Factor, ...]) -> Any:
        """A weight comes first, so that many terms share the rest."""
        first, rest = self.scalar(factors[0]), factors[1:]
        if len(rest) > 1 and rest not in self.known:
            self.known[rest] = self._product(rest)
        return first * (self.known[rest] if rest[1:] else self.scalar(rest[0])) if rest else first

    def scalar(self, of: Factor | Variable) -> Any:
        if (value := self.known.get(of)) is None:
            value = self.known[of] = self._factor(of) if isinstance(of, Factor) else self._variable(of)
        return value

    def _factor(self, factor: Factor) -> Any:
        constants = [*(self.numbers[place] for place in factor.numbers), *factor.fixed]
        if factor.function == "log":
            self.require_positive(next(factor.variables()).of)
        return FUNCTIONS[factor.function].formula(self, constants, *map(self.scalar, factor.inputs))

    def _variable(self, variable: Variable) -> Any:
        kind, name, origin, unit = variable
        match kind:
            case "field":
                x = self.jets[name][0][:, 0]
            case "parameter":
                x = self.params[name]
            case "dilation":
                x = self.called("tr(strain)", self.trace(self.jets[name][1])[:, 0, 0])
            case "size":
                return self.magnitude(name, self.params[name], unit, 1e-12)
            case "slope":
                return self.magnitude(f"grad {name}", self.jets[name][1], unit, TINY)
            case "slope^2" if self.gradient.shape[1] == 1:
                return self.square(f"grad {name}", self.gradient, unit)
            case "slope^2":
                return self.square("strain", self.strain, unit)
            case _:
                return self.square("dev(strain)", self.deviator, unit)
        x = x - origin if origin else x
        return x if unit == 1 else x / unit

    def square(self, label: str, array: Any, unit: float) -> Any:
        total = (array * array).reshape(len(array), -1).sum(axis=1)
        return total if unit == 1 else total / unit**2

    def magnitude(self, label: str, array: Any, unit: float, least: float) -> Any:
        """`least` is added to its square, so that it has a slope at zero."""
        return self.sqrt(self.square(label, array, unit) + least)

    # What differs between arrays and SymPy, beside the functions above.

    def called(self, label: str, x: Any) -> Any:
        """x. A printed law shows the label in its place."""
        return x

    def require_positive(self, name: str) -> None:
        if (least := float(xp.detach(self.params[name]).min())) <= 0:
            raise ValueError(
                f"params[{name!r}] must be positive, as it was in training, and it reaches {least:g}."
            )

    def clipped(self, x: Any) -> Any:
        return x.clip(-LIMIT, LIMIT)

    def positive(self, x: Any) -> Any:
        return xp.where(x > FLOOR, x, FLOOR**2 / (2 * FLOOR - x.clip(None, FLOOR)))

    def eye(self, size: int) -> Any:
        return xp.eye(self.gradient, size)[None]

    def padded(self, array: Any, size: int) -> Any:
        return array if array.shape[-1] == size else xp.pad(array, (0, size - array.shape[-1]))

    def table(self, columns: Sequence[Any], width: int) -> Any:
        """(S, rows, width), filled row by row."""
        return xp.stack(list(columns), axis=1).reshape(len(columns[0]), -1, width)
