"""A law's inputs as SymPy symbols, under the user's names and in the user's units."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy

from meec.laws.scales import Scales
from meec.laws.signature import Signature


class Symbols:
    """The counterpart of `Local`: each attribute is in the law's units, as an expression in the user's."""

    def __init__(self, signature: Signature, scales: Scales, name: str, knee: float) -> None:
        self.signature, self.scales, self.name = signature, scales, name
        self.axes = "xyz"[: signature.dimension]
        self.identity = sympy.eye(signature.dimension)
        self.steepness = scales.amplitude / scales.length  # the unit of a gradient
        self.floor = float(sympy.exp(min(max(-knee, -14), 14)))
        self.directions: dict[str, Any] = {}  # the law's own, each (3,)
        self.meanings: dict[Any, Any] = {}  # of the symbols that stand for an invariant

    @cached_property
    def components(self) -> list[str]:
        return [f"{self.name}_{axis}" for axis in self.axes] if self.signature.rank else [self.name]

    @cached_property
    def field(self) -> Any:
        """(F, 1)"""
        return sympy.Matrix(
            [(sympy.Symbol(c) - self.scales.offset) / self.scales.amplitude for c in self.components]
        )

    @cached_property
    def gradient(self) -> Any:
        """(F, d), in the user's units: `T_x`, or `U_x_y` for the derivative of `U_x` by y."""
        return sympy.Matrix([[sympy.Symbol(f"{c}_{axis}") for axis in self.axes] for c in self.components])

    @cached_property
    def strain(self) -> Any:
        return (self.gradient + self.gradient.T) / 2

    @cached_property
    def shear(self) -> Any:
        return self.strain - self.strain.trace() * self.identity / len(self.axes)

    def raw(self, name: str) -> Any:
        """A parameter in the user's units: a symbol, a column or a matrix."""
        if name not in self.signature.params:
            return sympy.Matrix(self.directions[name.strip("<>")][: len(self.axes)])
        rank = self.signature.params[name]
        if not rank:
            return sympy.Symbol(name)
        return sympy.Matrix(
            [[sympy.Symbol(f"{name}_{i}{j}") for j in self.axes * (rank - 1) or [""]] for i in self.axes]
        )

    def value(self, name: str) -> Any:
        return (self.raw(name) - self.scales.params[name].centre) / self.scales.params[name].spread

    def logarithm(self, name: str) -> Any:
        return sympy.log(self.raw(name) / (self.scales.params[name].typical or 1.0))

    def size(self, name: str) -> Any:
        return self._norm(name, self.raw(name)) / self.scales.params[name].spread

    def slope(self) -> Any:
        vector = self.signature.rank
        return (
            self._norm("strain" if vector else f"grad {self.name}", self.strain if vector else self.gradient)
            / self.steepness
        )

    def distortion(self) -> Any:
        return self._norm("dev(strain)", self.shear) / self.steepness

    def dilation(self) -> Any:
        return self._named("tr(strain)", self.strain.trace()) / self.steepness

    def levelled(self, slope: Any) -> Any:
        return sympy.log((self.floor + slope**2) / (self.floor + 1))

    def _norm(self, name: str, matrix: Any) -> Any:
        return self._named(f"|{name}|", sympy.sqrt(sum(entry**2 for entry in matrix)))

    def _named(self, name: str, meaning: Any) -> Any:
        self.meanings[symbol := sympy.Symbol(name)] = meaning
        return symbol
