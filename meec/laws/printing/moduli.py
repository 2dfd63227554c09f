"""A flux that has a modulus, as k or as Hooke's constants, with each further term's coefficient beside it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from meec.laws.digits import number
from meec.laws.directions import angles, direction_lines, shown
from meec.laws.factors import Product
from meec.laws.printing.coefficient import Coefficient, Readable
from meec.laws.printing.principal import principal
from meec.laws.ranges import FIELD, GRADIENT, Ranges, parameter_label
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw

FAITHFUL = 0.005  # the printed digits give each coefficient to this share, over the trained range


class Moduli:
    def __init__(self, law: TermLaw, field: str, signature: Signature, words: Mapping[str, str]) -> None:
        self.balance, self.signature, self.word = law.balances[field], signature, words.get(field, field)
        self.directions, self.principal = shown(law.vectors()), principal(law, field, signature.dimension)
        symbols = Readable(law, field, signature, words)
        others = {
            key: Coefficient.of(product, symbols)
            for key, products in self.balance.parts["flux"].items()
            for product in products
            if not self.balance.summed(key, product)
        }
        self.modulus = Coefficient.of(self.balance.modulus or Product(), symbols)
        leading = {
            key.name: others.pop(key) for key in list(others) if key.name in ("diffusion", "shear", "bulk")
        }
        self.isotropic = leading.get("diffusion", Coefficient(1.0)).lead
        self.bulk = leading.get("bulk", Coefficient(0.0))
        # By the name of its coefficient, each further term and that coefficient.
        numbered = len(others) > 1 or law.stores(field)
        self.others = {f"c{k if numbered else ''}": pair for k, pair in enumerate(others.items(), 1)}

    def named(self) -> dict[str, Coefficient]:
        """The coefficients that an engineer would ask for."""
        modulus, found = self.modulus, {}
        if not self.balance.rank:
            found = {"k": modulus}
        elif not (bulk := self.bulk).constant:
            found = {"mu": modulus, "b": bulk}
        elif self.signature.dimension == 2:
            found = {"mu": modulus, "lambda": modulus * (bulk.lead - 1)}
        else:
            poisson = (3 * bulk.lead - 2) / (6 * bulk.lead + 2)
            found = {"E": modulus * (2 + 2 * poisson), "nu": Coefficient(poisson)}
        return found | {name: coefficient for name, (_, coefficient) in self.others.items()}

    def constants(self, scaled: bool) -> dict[str, float]:
        """Ratios alone, unless the law's scale is known."""
        found = {
            f"{name}: {part}" if part else name: x
            for name, each in self.named().items()
            for part, x in each.numbers()
        }
        found |= self.principal | angles(self.directions)
        if not scaled:
            return {name: x for name, x in found.items() if not re.fullmatch(r"[kEG]\d*|mu|lambda", name)}
        return found

    def lines(self, ranges: Ranges, scaled: bool, beside: Sequence[str]) -> list[str]:
        """`beside` are the further terms of the flux."""
        named, field = self.named(), self.word
        values = ", ".join(
            f"{name} = {each.text(self._digits(each, ranges))}" for name, each in named.items()
        )
        inside: list[str] = []
        outside = list(beside)
        for name, (summand, _) in self.others.items():
            (inside if self.balance.shares_modulus(summand) else outside).append(
                f"{name} {summand.text(field)}"
            )
        if not self.balance.rank:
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
        lines = [form.replace("+ -", "- "), values]
        lines += ["where step(x) = 1 / (1 + exp(-x))"] * any(each.steps for each in named.values())
        lines += direction_lines(self.directions)
        if self.principal:
            lines.append(
                "along its axes: " + ", ".join(f"{name} = {number(x)}" for name, x in self.principal.items())
            )
        if "lambda" in named and not self.directions:
            lines += self._readings(ranges)
        materials = self._materials(ranges) if "b" in named else []
        for name in named.keys() & self.signature.params.keys():  # the user's parameter keeps the name
            lines[0] = re.sub(rf"\b{name}\b", f"{name}'", lines[0])
            lines[1:] = [re.sub(rf"\b{name} =", f"{name}' =", line) for line in lines[1:]]
        return lines + materials

    def _readings(self, ranges: Ranges) -> list[str]:
        """What the two moduli of a 2D law mean in 3D."""
        ratio, lines = self.bulk.lead - 1, []
        for geometry, poisson in (
            ("plane-stress", ratio / (ratio + 2)),
            ("plane-strain", ratio / (2 * ratio + 2)),
        ):
            if -1 < poisson < 0.5:
                young = self.modulus * (2 + 2 * poisson)
                lines.append(
                    f"if {geometry}: E = {young.text(self._digits(young, ranges))}, nu = {number(poisson)}"
                )
        return lines

    def _materials(self, ranges: Ranges) -> list[str]:
        """Hooke's constants at the ends of the one parameter that a 3D law reads, as for two materials."""
        moduli = [self.modulus.expression(), self.bulk.expression()]
        read = list(set().union(*(each.free_symbols for each in moduli)))
        label = parameter_label(str(read[0]), 0) if len(read) == 1 else None
        if self.signature.dimension == 2 or self.others or label not in ranges:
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
        spans = {self.word: ranges.get(FIELD, ranges.get(f"{FIELD} {self.word}"))}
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
