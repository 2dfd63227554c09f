"""A stored energy, with its constants and its moduli at rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from meec.laws.balance import Summand
from meec.laws.digits import number
from meec.laws.directions import angles, direction_lines, shown
from meec.laws.factors import Factor, Product
from meec.laws.printing.coefficient import Readable
from meec.laws.ranges import Ranges
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.laws.terms.rubber import NAMES

MEANINGS = {
    "a": "a = J^(-2/3) I1 - 3",
    "b": "b = J^(-4/3) I2 - 3",
    "l1": "l = J^(-1/3) times a principal stretch",
    "f(": "f(n) = J^(-2/3) n.C.n - 1",
    "I4": "I4(n) = n.C.n",
    "E": "E = (C - I) / 2",
}


class Energy:
    def __init__(self, law: TermLaw, field: str, signature: Signature, words: Mapping[str, str]) -> None:
        self.law, self.field, self.symbols = law, field, Readable(law, field, signature, words)
        self.directions, modulus = shown(law.vectors()), law.balances[field].modulus or Product()
        stored = [summand for summand in law.summands(field) if summand.term.part == "energy"]
        self.networks = [summand for summand in stored if not summand.coefficient.factors]
        # Each term with its coefficient and its constants. The first factor is its size, and any other a gain.
        self.terms: list[tuple[Summand, float, list[float]]] = sorted(
            (
                (
                    each,
                    modulus.unit * self._number(each.coefficient.factors[0]),
                    [*map(self._number, each.constants)],
                )
                for each in stored
                if each.coefficient.factors
            ),
            key=lambda entry: (list(TERMS).index(entry[0].name), entry[2]),
        )
        further = (factor for each in stored for factor in each.coefficient.factors[1:])
        self.gains = {"gain": modulus.factors, "bulk gain": tuple(dict.fromkeys(further))}

    def constants(self, scaled: bool) -> dict[str, float]:
        found = self._resting() | {f"c{index}": size for index, (_, size, _) in enumerate(self.terms, 1)}
        found = (found if scaled else {}) | {"nu": found.pop("nu")}
        for index, (summand, _, constants) in enumerate(self.terms, 1):
            found |= {f"{c.name}{index}": x for c, x in zip(summand.term.constants, constants, strict=True)}
        for title, gains in self.gains.items():
            for power in (each for gain in gains for each in gain.inputs if isinstance(each, Factor)):
                (variable,), (input,) = power.variables(), power.inputs
                kind = (
                    input.function if isinstance(input, Factor) else input.kind.replace("parameter", "value")
                )
                found[f"{title}: {kind} of {variable.of}"] = float(self.law.numbers[power.numbers[0]])
        return found | angles(self.directions)

    def lines(self, ranges: Ranges, scaled: bool, beside: Sequence[str]) -> list[str]:
        parts: dict[bool, list[str]] = {False: [], True: []}
        values = []
        for index, (summand, size, constants) in enumerate(self.terms, 1):
            names = [f"{constant.name}{index}" for constant in summand.term.constants]
            parts[summand.term.volumetric].append(f"c{index} {summand.text('', *names)}")
            values += [
                f"{name} = {number(x)}"
                for name, x in zip([f"c{index}", *names], [size, *constants], strict=True)
            ]
        parts[False] += [summand.text("") for summand in self.networks]
        form = self._times("gain", [*parts[False], self._times("bulk gain", parts[True])])
        words = form.replace("(", "( ").replace(")", " ").replace("^", " ").replace(",", " ").split()
        meanings = [
            text for key, text in MEANINGS.items() if any(w.startswith(key) and len(w) < 4 for w in words)
        ]
        resting = ", ".join(
            f"{key} = {number(x)}" for key, x in self._resting().items() if scaled or key == "nu"
        )
        fibrous = any(summand.fibres for summand, _, _ in self.terms)
        kinds = (each.name for each, _, _ in self.terms if not (each.term.volumetric or each.fibres))
        name = None if self.networks else NAMES.get(frozenset(kinds))
        title = f", {name}{' with fibres' * fibrous}" if name else ""
        return [
            f"finite strain{title}: W = {form}",
            ", ".join(values),
            *direction_lines(self.directions),
            f"at rest{', without the fibres' * fibrous}: {resting}",
            *["where " + ", ".join(meanings)] * bool(meanings),
            *[f"the data were read as {self.law.plane}, since no geometry was stated"] * bool(self.law.plane),
        ]

    def _resting(self) -> dict[str, float]:
        shear, bulk = self.law.resting(self.field)
        young = 9 * bulk * shear / (3 * bulk + shear)
        poisson = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        return {"mu": shear, "K": bulk, "E": young, "nu": poisson}

    def _number(self, factor: Factor) -> float:
        return float(self.symbols.scalar(factor)[0])

    def _times(self, title: str, terms: list[str]) -> str:
        inside = " + ".join(filter(None, terms))
        powers = (self.symbols.scalar(each)[0] for gain in self.gains[title] for each in gain.inputs)
        gain = sympy.Mul(*map(sympy.exp, powers))
        return inside if gain == 1 else f"{str(sympy.N(gain, 3)).replace('**', '^')} ({inside})"
