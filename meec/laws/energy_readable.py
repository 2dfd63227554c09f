"""A stored energy with its numbers, under the user's names: as text, as constants and for SymPy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
import torch

from meec.laws.digits import number
from meec.laws.directions import angles, direction_lines, directions_of
from meec.laws.energies import ENERGIES, NAMES
from meec.laws.energy import BULK_GAIN, GAIN, NETWORK, moduli, network_value, numbers, term_value
from meec.laws.inputs import KINDS
from meec.laws.ranges import Ranges
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.symbols import Symbols
from meec.laws.weights import Law, Term

I1, I2, J = sympy.symbols("I1 I2 J", positive=True)
STRETCHES = sympy.symbols("l1:4", positive=True)  # principal, of the distortion alone
MEANINGS = {
    "a": "a = J^(-2/3) I1 - 3",
    "b": "b = J^(-4/3) I2 - 3",
    "l1": "l = J^(-1/3) times a principal stretch",
    "f(": "f(n) = J^(-2/3) n.C.n - 1",
    "I4": "I4(n) = n.C.n",
    "E": "E = (C - I) / 2",
}


class Invariants:
    """The counterpart of `Stretch`."""

    I1, I2, J = I1, I2, J
    a, b = I1 / J ** sympy.Rational(2, 3) - 3, I2 / J ** sympy.Rational(4, 3) - 3
    log, exp = sympy.log, sympy.exp

    def __init__(self) -> None:
        self.fibres: dict[str, Any] = {}  # the symbol of each one's I4

    def I4(self, name: str) -> Any:
        return self.fibres.setdefault(name, sympy.Symbol(f"I4_{name.strip('<>')}", positive=True))

    def f(self, name: str) -> Any:
        return self.I4(name) / J ** sympy.Rational(2, 3) - 1

    def powers(self, exponent: Any) -> Any:
        return sum(stretch**exponent for stretch in STRETCHES)

    def positive(self, x: Any) -> Any:
        return sympy.Piecewise((x, x > 0), (0, True))

    def softplus(self, x: Any) -> Any:
        return sympy.log(1 + sympy.exp(x))


class ReadableEnergy:
    def __init__(
        self, law: Law, signature: Signature, scales: Scales, field: str = "u", plane: str | None = None
    ) -> None:
        self.law, self.signature, self.scales, self.plane = law, signature, scales, plane
        self.symbols, self.invariants = Symbols(signature, scales, field, 0.0), Invariants()
        self.weights = {weight: torch.tensor(value)[None] for weight, value in law.items()}
        self.unit = scales.conductance or 1.0
        # Each with its coefficient, in the user's unit of stress, and its shape.
        self.terms: list[tuple[Term, float, float | None]] = sorted(
            ((t, self.unit * float(c), None if k is None else float(k)) for t, c, k in numbers(self.weights)),
            key=lambda entry: (list(ENERGIES).index(entry[0].basis), entry[2] or 0.0),
        )

    def energy(self) -> Any:
        """W of I1, I2, J, the stretches l1 to l3, and each fibre's I4."""
        parts = {False: sympy.S.Zero, True: sympy.S.Zero}
        for term, size, shape in self.terms:
            parts[ENERGIES[term.basis].volumetric] += size * term_value(term, self.invariants, shape)
        if NETWORK in self.law:
            parts[False] += self.unit * network_value(self.invariants, self.law[NETWORK].tolist())
        return self._gain(GAIN) * (parts[False] + self._gain(BULK_GAIN) * parts[True])

    def formula(self) -> Any:
        """The first Piola-Kirchhoff stress. Ogden's term has none in closed form where two stretches are equal."""
        d, energy = self.signature.dimension, self.energy()
        across = sympy.Symbol("stretch_z") if self.plane == "plane-stress" else 1
        deformation = sympy.diag(sympy.eye(d) + self.symbols.gradient, *[across] * (3 - d))
        squared = deformation.T @ deformation
        meanings = {
            I1: squared.trace(),
            I2: sum(entry**2 for entry in deformation.adjugate()),
            J: deformation.det(method="laplace"),
        }
        for name, symbol in self.invariants.fibres.items():
            meanings[symbol] = (n := self._fibre(name)).dot(squared @ n)
        energy = energy.xreplace(dict(zip(STRETCHES, _stretches(), strict=True)))
        slopes = {symbol: energy.diff(symbol).xreplace(meanings) for symbol in meanings}
        return sympy.ImmutableMatrix(
            self.symbols.gradient.applyfunc(lambda x: sum(s * meanings[i].diff(x) for i, s in slopes.items()))
        )

    def constants(self) -> dict[str, float]:
        """mu, K, E and nu are those at rest, without the fibres."""
        shear, bulk = (self.unit * float(x) for x in moduli(self.weights))
        found = {"mu": shear, "K": bulk, "E": 9 * bulk * shear / (3 * bulk + shear)}
        found |= {f"c{index}": size for index, (_, size, _) in enumerate(self.terms, 1)}
        found = found if self.scales.conductance else {}
        found["nu"] = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        for index, (term, _, shape) in enumerate(self.terms, 1):
            found |= {} if shape is None else {f"{ENERGIES[term.basis].shape}{index}": shape}
        for weight, value in self.law.items():
            if weight.term in (GAIN, BULK_GAIN):
                found[f"{weight.term.basis}: {weight.inputs[0].kind} of {weight.inputs[0].of}"] = float(value)
        return found | angles(self.law)

    def text(self, ranges: Ranges, units: Mapping[str, str]) -> str:
        parts: dict[bool, list[str]] = {False: [], True: []}
        values = []
        for index, (term, size, shape) in enumerate(self.terms, 1):
            own = ENERGIES[term.basis]
            names = [name.strip("<>") for name in term.of.split("+")] if own.fibre else [""]
            pieces = [own.text.format(k=f"{own.shape}{index}", n=name) for name in names]
            parts[own.volumetric].append(
                f"c{index} " + (f"({' + '.join(pieces)})" if pieces[1:] else pieces[0])
            )
            values.append(f"c{index} = {number(size)}")
            values += [] if shape is None else [f"{own.shape}{index} = {number(shape)}"]
        parts[False] += ["convex(a, b, J)"] * (NETWORK in self.law)
        gains = [self._gain(term) for term in (BULK_GAIN, GAIN)]
        form = _times(gains[1], [*parts[False], _times(gains[0], parts[True])])
        words = form.replace("(", "( ").replace(")", " ").replace("^", " ").replace(",", " ").split()
        meanings = [
            text for key, text in MEANINGS.items() if any(w.startswith(key) and len(w) < 4 for w in words)
        ]
        constants, known = self.constants(), self.scales.conductance is not None
        resting = ", ".join(
            f"{key} = {number(constants[key])}" for key in ("mu", "K", "E", "nu") if key in constants
        )
        lines = [
            f"finite strain{self._title()}: W = {form}" + ", up to a constant factor" * (not known),
            ", ".join(values),
            *direction_lines(self.law),
            f"at rest{', without the fibres' * self._fibrous()}: {resting}",
            *["where " + ", ".join(meanings)] * bool(meanings),
            *[f"the data were read as {self.plane}, since no geometry was stated"] * bool(self.plane),
        ]
        if units:
            lines.append("with " + ", ".join(f"{name} in {unit}" for name, unit in units.items()))
        return "\n".join(lines)

    def _fibrous(self) -> bool:
        return any(ENERGIES[term.basis].fibre for term, _, _ in self.terms)

    def _title(self) -> str:
        kinds = (term.basis for term, _, _ in self.terms)
        name = NAMES.get(frozenset(k for k in kinds if not (ENERGIES[k].volumetric or ENERGIES[k].fibre)))
        return f", {name}{' with fibres' * self._fibrous()}" if name and NETWORK not in self.law else ""

    def _gain(self, term: Term) -> Any:
        factors = (
            sympy.exp(float(value) * KINDS[weight.inputs[0].kind].symbol(self.symbols, weight.inputs[0].of))
            for weight, value in self.law.items()
            if weight.term == term
        )
        return sympy.Mul(*factors)

    def _fibre(self, name: str) -> Any:
        if name not in self.signature.params:
            return sympy.Matrix(directions_of(self.law)[name.strip("<>")])
        given = sympy.Matrix([*self.symbols.raw(name), *np.zeros(3 - self.signature.dimension)])
        return given / sympy.sqrt(given.dot(given))


def _times(gain: Any, terms: list[str]) -> str:
    inside = " + ".join(filter(None, terms))
    return inside if gain == 1 else f"{str(sympy.N(gain, 3)).replace('**', '^')} ({inside})"


def _stretches() -> list[Any]:
    """By the trigonometric solution of the characteristic cubic."""
    first, second = Invariants.a + 3, Invariants.b + 3
    radius = sympy.sqrt(first**2 - 3 * second)
    angle = sympy.acos((2 * first**3 - 9 * first * second + 27) / (2 * radius**3))
    return [
        sympy.sqrt((first + 2 * radius * sympy.cos((angle + 2 * sympy.pi * k) / 3)) / 3) for k in range(3)
    ]
