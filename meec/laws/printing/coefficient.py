"""One coefficient of a law in the user's units, in the form that a person would write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from meec.laws.digits import number
from meec.laws.factors import Factor, Product
from meec.laws.symbols import Symbols

Sum = dict[Any, float]  # monomial -> its factor
NETWORKS = "network", "curve"


class Readable(Symbols):
    """With a short name for each invariant, and with a modulus in the form of a `Coefficient`."""

    def called(self, label: str, x: Any) -> Any:
        self.meanings[symbol := sympy.Symbol(label)] = x[0]
        return np.array([symbol])

    def magnitude(self, label: str, array: Any, unit: float, least: float) -> Any:
        own = label == f"grad {self.field}"
        word = f"grad {self.words.get(self.field, self.field)}" if own else self.aliases.get(label, label)
        size = self.called(f"|{word}|", self.sqrt(super().square(label, array, 1.0)))
        return size if unit == 1 else size / unit

    def square(self, label: str, array: Any, unit: float) -> Any:
        return self.magnitude(label, array, unit, 0.0) ** 2

    def product(self, product: Product) -> Any:
        if self.balance.parts["energy"] or not {"gain", "sum", "amended"} & {
            f.function for f in product.factors
        }:
            return super().product(product)
        return np.array([Coefficient.of(product, self).expression()])


class Step(NamedTuple):
    """1 + rise / (1 + exp(-(input - place) / width))"""

    input: Any
    rise: float
    place: float
    width: float


@dataclass(frozen=True)
class Coefficient:
    """lead * product of base^power * exp(exponent + network) * steps * factor + addend."""

    lead: float
    powers: list[tuple[Sum, float]] = field(default_factory=list)
    exponent: Sum = field(default_factory=dict)
    factor: Sum = field(default_factory=dict)  # empty for one
    addend: Sum = field(default_factory=dict)
    network: Any = sympy.S.One  # a further factor
    steps: list[Step] = field(default_factory=list)

    @classmethod
    def of(cls, product: Product, symbols: Symbols) -> Coefficient:
        """Of a product of a gain, its amendment, a sum and numbers, each if it has one."""

        def value(factor: Any) -> Any:
            return sympy.Add(*np.ravel(symbols.scalar(factor)))

        lead, powers, steps = 1.0, [], []
        exponents = sympy.S.Zero
        hidden = sympy.S.Zero
        factor = sympy.S.One
        addend = sympy.S.Zero
        network = None
        for each in product.factors:
            inputs: Any = each.inputs
            if each.function == "amended":
                factor, addend = 1 + value(inputs[0]), sympy.Add(*map(value, inputs[1:2]))
            elif each.function == "sum" and any(part.function in NETWORKS for part in inputs):
                network = value(each)
            elif each.function != "gain":
                factor = factor * value(each)
            for part in inputs if each.function == "gain" else ():
                if part.function in NETWORKS:
                    hidden += value(part)
                elif part.function == "steps":
                    steps += _steps(part, symbols)
                elif part.inputs and isinstance(logarithm := value(part.inputs[0]), sympy.log):
                    base, power = _terms(logarithm.args[0]), symbols.numbers[part.numbers[0]][0]
                    scale = base[next(reversed(base))]
                    powers.append(({key: share / scale for key, share in base.items()}, power))
                    lead *= scale**power
                else:
                    exponents += value(part)
        steps.sort(key=lambda step: (str(step.input), step.place))
        exponent, network = _terms(exponents), sympy.exp(hidden) if network is None else network
        lead *= float(np.exp(exponent.pop(sympy.S.One, 0.0)))
        if not (powers or exponent or steps) and network == 1:
            factor, addend = factor + addend / lead, sympy.S.Zero
        terms = _terms(factor)
        first = next(iter(terms.values()), 0.0)
        terms = {key: share / first for key, share in terms.items()}
        terms = terms if set(terms) - {sympy.S.One} else {}
        return cls(lead * first, powers, exponent, terms, _terms(addend), network, steps) * product.unit

    def __mul__(self, unit: float) -> Coefficient:
        return replace(self, lead=self.lead * unit, addend={key: x * unit for key, x in self.addend.items()})

    @property
    def constant(self) -> bool:
        return (
            not (self.powers or self.exponent or self.factor or self.addend or self.steps)
            and self.network == 1
        )

    def numbers(self) -> Iterator[tuple[str, float]]:
        """Each with what it belongs to."""
        yield "", self.lead
        yield from ((f"power of {next(reversed(base))}", power) for base, power in self.powers)
        for kind, terms in (
            ("exponent", self.exponent),
            ("factor", dict(list(self.factor.items())[1:])),
            ("addend", self.addend),
        ):
            yield from ((kind if key == 1 else f"{kind} of {key}", x) for key, x in terms.items())
        for index, step in enumerate(self.steps, 1):
            yield from (
                (f"{part} of step {index}", x) for part, x in zip(Step._fields[1:], step[1:], strict=True)
            )

    def expression(self, digits: int = 17) -> Any:
        def rounded(x: float) -> Any:
            return (
                sympy.Integer(x) if x == round(x) and abs(x) < 10 else sympy.Float(float(f"{x:.{digits}g}"))
            )

        def total(terms: Sum) -> Any:
            return sum((rounded(x) * key for key, x in terms.items()), sympy.S.Zero)

        powers = sympy.Mul(*(total(base) ** rounded(power) for base, power in self.powers))
        steps = (  # by tanh, which cannot overflow
            1 + rounded(rise) * (1 + sympy.tanh((x - rounded(place)) / rounded(width) / 2)) / 2
            for x, rise, place, width in self.steps
        )
        product = (
            powers
            * sympy.Mul(*steps)
            * sympy.exp(total(self.exponent))
            * (total(self.factor) if self.factor else 1)
            * self.network
        )
        return rounded(self.lead) * product + total(self.addend)

    def text(self, digits: int) -> str:
        def total(terms: Sum) -> str:
            words = (
                _word(key) if x == 1 else f"{number(x, digits)} {_word(key) * (key != 1)}".strip()
                for key, x in terms.items()
            )
            return " + ".join(words)

        def grouped(terms: Sum) -> str:
            return f"({total(terms)})" if len(terms) > 1 else total(terms)

        pieces = [number(self.lead, digits)]
        for base, power in self.powers:
            pieces.append(
                grouped(base)
                + (f"^{int(power) if power == round(power) else number(power, digits)}") * (power != 1)
            )
        pieces += [f"exp({total(self.exponent)})"] * bool(self.exponent) + [grouped(self.factor)] * bool(
            self.factor
        )
        for x, *own in self.steps:
            rise, place, width = (number(y, digits) for y in own)
            pieces.append(f"(1 + {rise} step(({x} - {place}) / {width}))".replace("- -", "+ "))
        pieces += [f"net({', '.join(sorted(map(str, self.network.free_symbols)))})"] * (self.network != 1)
        return " + ".join(filter(None, [" ".join(pieces), total(self.addend)])).replace("+ -", "- ")


def _steps(factor: Factor, symbols: Symbols) -> list[Step]:
    (scaled,) = symbols.scalar(factor.inputs[0])
    (name,) = scaled.free_symbols
    start, slope = float(scaled.subs(name, 0)), float(scaled.diff(name))
    rows = symbols.table([symbols.numbers[place] for place in factor.numbers], 3)[0].clip(-20, 20)
    return [
        Step(name, math.expm1(height), (place - start) / slope, math.exp(-steepness) / slope)
        for height, place, steepness in rows.tolist()
    ]


def _word(monomial: Any) -> str:
    text = re.sub(r"\d+\.\d{6,}(e[+-]?\d+)?", lambda long: number(float(long[0]), 4), str(monomial))
    return re.sub(r"Abs\((.*?)\)", r"|\1|", text).replace("**", "^")


def _terms(expression: Any) -> Sum:
    """The constant first, then by rising power."""
    terms = sympy.expand(expression, power_base=False).as_coefficients_dict()
    ordered = sorted(terms, key=lambda key: (key != 1, str(key)))
    return {sympy.sympify(key): float(terms[key]) for key in ordered if terms[key] != 0}
