"""A tensor-basis law with its numbers, under the user's names: as text, as constants and for SymPy."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from meec.laws.basis import BASES
from meec.laws.coefficient import Coefficient
from meec.laws.curves import unit_of, written
from meec.laws.digits import number
from meec.laws.directions import angles, direction_lines, directions_of
from meec.laws.principal import principal
from meec.laws.ranges import FIELD, GRADIENT, Ranges, parameter_label
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.symbols import Symbols
from meec.laws.tensor import BULK, ISOTROPIC, KNEE, MODULUS
from meec.laws.weights import Law

FAITHFUL = 0.005  # the printed digits give each coefficient to this share, over the trained range


class Readable:
    def __init__(self, law: Law, signature: Signature, scales: Scales, field: str = "u") -> None:
        self.signature, self.scales, self.isotropic = signature, scales, float(law.get(ISOTROPIC, 1.0))
        self.symbols = Symbols(signature, scales, field, float(law.get(KNEE, 0.0)))
        self.law, self.symbols.directions = law, directions_of(law)
        self.principal = principal(law, signature, scales)
        others = [term for term in dict.fromkeys(w.term for w in law) if term.basis in BASES and term != BULK]
        self.names = {term: f"c{k if len(others) > 1 else ''}" for k, term in enumerate(others, 1)}
        self.coefficients = {
            term: Coefficient.of(law, term, self.symbols) * unit_of(term, scales)
            for term in (MODULUS, *[BULK] * signature.rank, *others)
        }

    def formula(self) -> Any:
        """sigma as a column, or as a matrix for a vector field."""
        symbols, values = self.symbols, {term: each.expression() for term, each in self.coefficients.items()}
        inside = self.isotropic * (2 * symbols.shear if self.signature.rank else symbols.gradient)
        outside = sympy.zeros(*inside.shape)
        for term in values.keys() - {MODULUS}:
            basis = BASES[term.basis]
            piece = values[term] * basis.symbol(symbols, symbols.raw(term.of) if basis.param else None)
            inside, outside = (inside + piece, outside) if basis.diffusive else (inside, outside + piece)
        flux = (values[MODULUS] * inside + outside).xreplace(symbols.meanings)
        return sympy.ImmutableMatrix(flux if self.signature.rank else flux.T)

    def named(self) -> dict[str, Coefficient]:
        """The coefficients that an engineer would ask for. Ratios alone, if the law's scale is not known."""
        modulus, found = self.coefficients[MODULUS], {}
        if not self.signature.rank:
            found = {"k": modulus}
        elif not (bulk := self.coefficients[BULK]).constant:
            found = {"mu": modulus, "b": bulk}
        elif self.signature.dimension == 2:
            found = {"mu": modulus, "lambda": modulus * (bulk.lead - 1)}
        else:
            poisson = (3 * bulk.lead - 2) / (6 * bulk.lead + 2)
            found = {"E": modulus * (2 + 2 * poisson), "nu": Coefficient(poisson)}
        return found | {name: self.coefficients[term] for term, name in self.names.items()}

    def constants(self) -> dict[str, float]:
        found = {
            f"{name}: {part}" if part else name: x
            for name, each in self.named().items()
            for part, x in each.numbers()
        }
        found |= self.principal | angles(self.law)
        if self.scales.conductance is None:
            return {name: x for name, x in found.items() if not re.fullmatch(r"[kEG]\d*|mu|lambda", name)}
        return found

    def text(self, ranges: Ranges, units: Mapping[str, str]) -> str:
        named, field = self.named(), self.symbols.name
        values = ", ".join(
            f"{name} = {each.text(self._digits(each, ranges))}" for name, each in named.items()
        )
        pieces = {term: f"{name} {written(term, field)}" for term, name in self.names.items()}
        inside = [text for term, text in pieces.items() if BASES[term.basis].diffusive]
        outside = [text for term, text in pieces.items() if not BASES[term.basis].diffusive]
        if not self.signature.rank:
            plain = [f"{number(self.isotropic)} " * (self.isotropic != 1) + f"grad {field}"] * (
                self.isotropic != 0
            )
            form = "flux = " + " + ".join([_times("k", plain + inside), *outside])
        elif "b" in named:
            form = "stress = " + " + ".join(
                [_times("mu", ["2 dev(strain)", "b tr(strain) I", *inside]), *outside]
            )
        else:
            hooke = "2 mu strain + lambda tr(strain) I" if "mu" in named else "Hooke(E, nu) strain"
            shear = [_times("mu" if "mu" in named else "E / (2 + 2 nu)", inside)] if inside else []
            form = "stress = " + " + ".join([hooke, *shear, *outside])
        lines = [form + ", up to a constant factor" * (self.scales.conductance is None), values]
        lines += ["where step(x) = 1 / (1 + exp(-x))"] * any(each.steps for each in named.values())
        lines += direction_lines(self.law)
        if self.principal:
            lines.append(
                "along its axes: " + ", ".join(f"{name} = {number(x)}" for name, x in self.principal.items())
            )
        if "lambda" in named and not self.symbols.directions:
            lines += self._readings(ranges)
        materials = self._materials(ranges) if "b" in named else []
        for name in named.keys() & self.signature.params.keys():  # the user's parameter keeps the name
            lines[0] = re.sub(rf"\b{name}\b", f"{name}'", lines[0])
            lines[1:] = [re.sub(rf"\b{name} =", f"{name}' =", line) for line in lines[1:]]
        lines += materials
        if units:
            lines.append("with " + ", ".join(f"{name} in {unit}" for name, unit in units.items()))
        return "\n".join(lines)

    def _readings(self, ranges: Ranges) -> list[str]:
        """What the two moduli of a 2D law mean in 3D."""
        ratio, lines = self.coefficients[BULK].lead - 1, []
        for geometry, poisson in (
            ("plane-stress", ratio / (ratio + 2)),
            ("plane-strain", ratio / (2 * ratio + 2)),
        ):
            if -1 < poisson < 0.5:
                young = self.coefficients[MODULUS] * (2 + 2 * poisson)
                lines.append(
                    f"if {geometry}: E = {young.text(self._digits(young, ranges))}, nu = {number(poisson)}"
                )
        return lines

    def _materials(self, ranges: Ranges) -> list[str]:
        """Hooke's constants at the ends of the one parameter that a 3D law reads, as for two materials."""
        moduli = [self.coefficients[term].expression() for term in (MODULUS, BULK)]
        read = list(set().union(*(each.free_symbols for each in moduli)))
        label = parameter_label(str(read[0]), 0) if len(read) == 1 else None
        if self.signature.dimension == 2 or self.names or label not in ranges:
            return []
        lines = []
        for end in ranges[label]:
            shear, bulk = (float(each.xreplace({read[0]: end})) for each in map(sympy.sympify, moduli))
            poisson = (3 * bulk - 2) / (6 * bulk + 2)
            young = number(shear * (2 + 2 * poisson))
            lines.append(f"where {read[0]} is {number(end)}: E = {young}, nu = {number(poisson)}")
        return lines

    def _digits(self, coefficient: Coefficient, ranges: Ranges) -> int:
        """Three, or more where the terms cancel, as a polynomial's do far from zero."""
        exact = coefficient.expression()
        spans = {self.symbols.name: ranges.get(FIELD)}
        for name, rank in self.signature.params.items():
            spans[f"|{name}|" if rank else name] = ranges.get(parameter_label(name, rank))
        places = [
            {
                s: float(np.interp(x, (0, 1), spans.get(str(s)) or ranges.get(GRADIENT, (0, 1))))
                for s in exact.free_symbols
            }
            for x in np.linspace(0, 1, 41 if coefficient.steps else 3)
        ]
        truth = np.array([complex(exact.xreplace(place)) for place in places])
        for digits in range(3, 9):
            shown = np.array([complex(coefficient.expression(digits).xreplace(place)) for place in places])
            if np.abs(shown - truth).max() <= FAITHFUL * np.abs(truth).max():
                break
        return digits


def _times(name: str, terms: list[str]) -> str:
    return f"{name} {terms[0]}" if len(terms) == 1 else f"{name} ({' + '.join(terms)})"
