"""One coefficient of a law in the user's units, in the form that a person would write it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from meec.laws.digits import number
from meec.laws.inputs import KINDS
from meec.laws.symbols import Symbols
from meec.laws.tensor import BULK, MODULUS
from meec.laws.weights import Law, Role, Term

Sum = dict[Any, float]  # monomial -> its factor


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
    def of(cls, law: Law, term: Term, symbols: Symbols) -> Coefficient:
        """In the law's units still; the coefficient's inputs are in the user's."""
        sums, powers, lead = dict.fromkeys(Role, sympy.S.Zero), [], 1.0
        steps = []
        for weight, value in ((weight, value) for weight, value in law.items() if weight.term == term):
            inputs = [KINDS[input.kind].symbol(symbols, input.of) for input in weight.inputs]
            if weight.role is Role.NETWORK:
                units = (
                    sum(w * x for w, x in zip(row, inputs, strict=False)) + row[-2] for row in value.tolist()
                )
                sums[weight.role] += sum(
                    row[-1] * sympy.tanh(x) for row, x in zip(value.tolist(), units, strict=True)
                )
            elif weight.role is Role.STEP:
                (name,) = inputs[0].free_symbols
                start, slope = float(inputs[0].subs(name, 0)), float(inputs[0].diff(name))
                rows = sorted(value.clip(-20, 20).tolist(), key=lambda row: row[1])
                steps += [
                    Step(name, math.expm1(h), (x - start) / slope, math.exp(-s) / slope) for h, x, s in rows
                ]
            elif weight.role is Role.POWER and isinstance(inputs[0], sympy.log):
                base = _terms(inputs[0].args[0])
                scale = base[next(reversed(base))]
                powers.append(({key: share / scale for key, share in base.items()}, float(value)))
                lead *= scale ** float(value)
            else:
                sums[weight.role] += float(value) * (inputs[0] if inputs else 1)
        positive = term in (MODULUS, BULK)
        exponent = _terms(sums[Role.POWER] + sums[Role.CONSTANT] * int(positive))
        lead *= float(np.exp(exponent.pop(sympy.S.One, 0.0)))
        factor = sums[Role.FACTOR] + (1 if positive else sums[Role.CONSTANT])
        addend, network = sums[Role.SHIFT] + sums[Role.ADDEND], sympy.exp(sums[Role.NETWORK])
        if not positive and sums[Role.NETWORK] != 0:
            factor, network = sympy.S.One, factor + sums[Role.NETWORK]
        if not (powers or exponent or steps) and network == 1:
            factor, addend = factor + addend / lead, sympy.S.Zero
        terms = _terms(factor)
        first = next(iter(terms.values()), 0.0)
        terms = {key: share / first for key, share in terms.items()}
        return cls(
            lead * first,
            powers,
            exponent,
            terms if set(terms) - {sympy.S.One} else {},
            _terms(addend),
            network,
            steps,
        )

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


def _word(monomial: Any) -> str:
    return str(monomial).replace("**", "^")


def _terms(expression: Any) -> Sum:
    """The constant first, then by rising power."""
    terms = sympy.expand(expression, power_base=False).as_coefficients_dict()
    ordered = sorted(terms, key=lambda key: (key != 1, str(key)))
    return {sympy.sympify(key): float(terms[key]) for key in ordered if terms[key] != 0}
