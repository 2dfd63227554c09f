"""A system's law under the user's names: as text, as constants and for SymPy."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import sympy

from meec.laws.digits import number
from meec.laws.signature import Signature
from meec.laws.system.factors import FUNCTIONS, Factor, Variable
from meec.laws.system.terms import FORMS, NEGATED, Law, Term

DIGITS = 4


class Symbols:
    """The counterpart of `Sites`. A gradient's entries are `T_x`, or `U_x_y` for the derivative of `U_x` by y."""

    def __init__(self, name: str, ranks: Mapping[str, int], d: int, words: Mapping[str, str]) -> None:
        self.name, self.ranks, self.d, self.words, self.axes = name, ranks, d, words, "xyz"[:d]
        self.identity, self.one, self.gradient = sympy.eye(d), sympy.ones(1), self.slopes(name)

    def raw(self, name: str) -> Any:
        """A field or a parameter: a column, or a matrix."""
        word, rank = self.words.get(name, name), self.ranks[name]
        rows = (
            [[f"{word}_{i}{j}" for j in self.axes * (rank - 1) or [""]] for i in self.axes]
            if rank
            else [[word]]
        )
        return sympy.Matrix([[sympy.Symbol(entry) for entry in row] for row in rows])

    vector = raw

    def slopes(self, name: str) -> Any:
        return sympy.Matrix([[sympy.Symbol(f"{own}_{axis}") for axis in self.axes] for own in self.raw(name)])

    def axis(self, name: str) -> Any:
        return sympy.Matrix([[int(axis == name) for axis in self.axes]])

    def variable(self, variable: Variable) -> Any:
        if variable.kind == "slope":
            return sympy.sqrt(sum(entry**2 for entry in self.slopes(variable.of)))
        return self.slopes(variable.of).trace() if variable.kind == "dilation" else self.raw(variable.of)[0]

    def coefficient(self, term: Term) -> Any:
        return sympy.Mul(
            *(FUNCTIONS[f.function].formula(sympy, self.variable(f.variable), f.shape) for f in term.factors)
        )


class Readable:
    """`fields` has each one's rank, and `words` what a field is called, if not by its name."""

    def __init__(
        self, law: Law, fields: Mapping[str, int], signature: Signature, words: Mapping[str, str]
    ) -> None:
        self.law, self.fields, self.signature, self.words = law, fields, signature, words

    def formula(self, name: str, part: str) -> Any:
        """The flux as a column, or a vector field's as a matrix. A scalar field's other parts are expressions."""
        symbols = Symbols(
            name, {**self.fields, **self.signature.params}, self.signature.dimension, self.words
        )
        own = "content" if part == "capacity" else part
        total = sympy.zeros(symbols.gradient.rows, symbols.d if own == "flux" else 1)
        for term, weight in self.law.items():
            if (term.field, term.part) == (name, own):
                total += weight * symbols.coefficient(term) * FORMS[term.form].symbol(symbols, term.of)
        if part == "capacity":
            return sympy.diff(total[0], symbols.raw(name)[0])
        if self.fields[name]:
            return sympy.ImmutableMatrix(total)
        return sympy.ImmutableMatrix(total.T) if part == "flux" else total[0]

    def coefficients(self, name: str) -> dict[tuple[str, str], list[tuple[float, tuple[Factor, ...]]]]:
        """For each form, its weights and factors, the plainest first. A content's are those of the capacity."""
        found: dict[tuple[str, str], list[tuple[float, tuple[Factor, ...]]]] = {}
        order = list(FORMS)
        for term in sorted(
            self.law, key=lambda t: (order.index(t.form), t.of, _degree(t.factors), str(t.factors))
        ):
            weight, factors = self.law[term], term.factors
            if term.form == "content" and term.field == name:
                weight, factors = _slope(weight, factors)
            if term.field == name:
                found.setdefault((term.form, term.of), []).append((weight, factors))
        return found

    def constants(self) -> dict[str, float]:
        found = {}
        for name in self.fields:
            tag = f"[{name}]" * (len(self.fields) > 1)
            for key, entries in self.coefficients(name).items():
                for weight, factors in entries:
                    title = self._title(*key) + tag
                    own = f"{title}: {self._product(factors, named=True)}" if factors else title
                    while own in found:
                        own += "'"
                    found[own] = weight
                    shapes = FUNCTIONS[factors[-1].function].shapes if factors else ()
                    found |= {f"{own}: {word}": factors[-1].shape[k] for k, word in enumerate(shapes)}
            found |= {key + tag * (key in found): x for key, x in self._solid(name).items()}
        if len(scalars := [name for name, rank in self.fields.items() if not rank]) == 1:  # it needs no tag
            tagged = {title: f"{title}[{scalars[0]}]" for title in ("k", "c")}
            found |= {title: found[key] for title, key in tagged.items() if key in found}
        return found

    def _solid(self, name: str) -> dict[str, float]:
        """Hooke's constants and the expansion, where they are constants of a 3D law."""
        own = self.coefficients(name)
        moduli = [own.get((form, ""), []) for form in ("shear", "bulk")]
        if any(len(each) != 1 or each[0][1] for each in moduli) or ("spin", "") in own:
            return {}
        (shear, bulk), d = (each[0][0] for each in moduli), self.signature.dimension
        if d == 3:
            found = {
                "E": 9 * bulk * shear / (3 * bulk + shear),
                "nu": (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear),
            }
        else:
            found = {"lambda": bulk - shear}
        swelling = {factors: weight for weight, factors in own.get(("swelling", ""), [])}
        rest = swelling.pop((), 0.0)
        if len(swelling) == 1 and _degree(factors := next(iter(swelling))) == 1:
            found |= {"alpha": -swelling[factors] / (d * bulk), "reference": -rest / swelling[factors]}
        return found

    def text(self, name: str) -> list[str]:
        word, own = self.words.get(name, name), self.coefficients(name)
        parts: dict[str, list[str]] = {"content": [], "flux": [], "reaction": []}
        for form, of in own:
            shown = FORMS[form].text.format(u=word, w=self.words.get(of, of)) * (form != "inertia")
            parts[FORMS[form].part].append(
                f"{'-' * (form in NEGATED)}{self._title(form, of)} {shown}".strip()
            )
        kind = "stress" if self.fields[name] else "flux"
        left = f"c d{word}/dt - " if parts["content"] else "-"
        lines = [f"{left}div({kind}) = {' + '.join(['source', *parts['reaction']])}"]
        lines.append(f"{kind} = {' + '.join(parts['flux']) or 0}")
        for key, entries in own.items():
            total = " + ".join(
                f"{number(x, DIGITS)} {self._product(factors)}".strip() for x, factors in entries
            )
            lines.append(f"{self._title(*key)} = {total}")
        if solid := self._solid(name):
            lines.append("that is " + ", ".join(f"{key} = {number(x, DIGITS)}" for key, x in solid.items()))
        return [line.replace("+ -", "- ").replace("- -", "+ ") for line in lines]

    def _title(self, form: str, of: str) -> str:
        title = FORMS[form].name.format(w=self.words.get(of, of))
        return title + "'" * (title in {*self.signature.params, *(self.words.get(k, k) for k in self.fields)})

    def _product(self, factors: tuple[Factor, ...], named: bool = False) -> str:
        """If `named`, with the names of the fitted numbers in their place."""
        pieces = []
        for factor in factors:
            function, word = (
                FUNCTIONS[factor.function],
                self.words.get(factor.variable.of, factor.variable.of),
            )
            word = {"slope": f"|grad {word}|", "dilation": f"(div {word})"}.get(factor.variable.kind, word)
            shape = [str(x) if factor.function == "power" else number(x, DIGITS) for x in factor.shape]
            shape[: len(function.shapes) * named] = function.shapes * named
            pieces.append(
                word if factor.shape == (1,) and not function.shapes else function.text.format(*shape, x=word)
            )
        return re.sub(r"\((\w+) - 0\.0*\)", r"\1", " ".join(pieces)).replace("||", "|")


def _degree(factors: tuple[Factor, ...]) -> float:
    return sum(factor.shape[0] if factor.function == "power" else 9 for factor in factors)


def _slope(weight: float, factors: tuple[Factor, ...]) -> tuple[float, tuple[Factor, ...]]:
    """The derivative of a content's term by its field, which its one factor of a field holds."""
    index = next(k for k, factor in enumerate(factors) if factor.variable.kind == "field")
    own = factors[index]
    if own.function == "power":
        lower = (own._replace(shape=(own.shape[0] - 1,)),) * (own.shape[0] > 1)
        return weight * own.shape[0], (*factors[:index], *lower, *factors[index + 1 :])
    if own.function == "exp":
        return weight * own.shape[0], factors
    return weight / own.shape[1], (*factors[:index], own._replace(function="peak"), *factors[index + 1 :])
