"""A balance whose coefficients are sums of products, each on a line of its own."""

from __future__ import annotations

import re
from collections.abc import Mapping

from meec.laws.balance import Summand
from meec.laws.digits import number
from meec.laws.factors import FUNCTIONS, Product
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.laws.weights import Piece

DIGITS = 4


Monomial = tuple[float, tuple[Piece, ...]]


class Sums:
    def __init__(self, law: TermLaw, field: str, signature: Signature, words: Mapping[str, str]) -> None:
        self.law, self.field, self.signature, self.words = law, field, signature, words
        balance, order = law.balances[field], list(TERMS)
        self.signs: dict[Summand, str] = {}
        # For each term, the plainest product first. Those of a content are the capacity's.
        self.coefficients: dict[Summand, list[Monomial]] = {}
        terms = {
            key: summed
            for part in ("content", "source", "flux")
            for key, products in balance.parts[part].items()
            if (summed := [product for product in products if balance.summed(key, product)])
        }
        for key in sorted(terms, key=lambda key: (order.index(key.name), key.of)):
            found = sorted(map(self._monomial, terms[key]), key=lambda each: (_degree(each[1]), str(each[1])))
            self.coefficients[key] = [_slope(*each) for each in found] if key.name == "content" else found
            self.signs[key] = "-" * (terms[key][0].unit < 0)

    def constants(self) -> dict[str, float]:
        found, tag = {}, f"[{self.field}]" * (len(self.law.fields) > 1)
        for key, monomials in self.coefficients.items():
            for weight, pieces in monomials:
                name = self._title(key) + tag + (f": {self._product(pieces, named=True)}" if pieces else "")
                while name in found:
                    name += "'"
                found[name] = weight
                words = FUNCTIONS[pieces[-1].function].constants if pieces else ()
                found |= {f"{name}: {word}": pieces[-1].constants[k] for k, word in enumerate(words)}
        return found

    def hooke(self) -> dict[str, float]:
        """Hooke's constants and the expansion, where they are constants of a solid's law."""
        moduli = [self.coefficients.get(Summand(name), []) for name in ("shear", "bulk")]
        if any(len(each) != 1 or each[0][1] for each in moduli) or Summand("spin") in self.coefficients:
            return {}
        (shear, bulk), d = (each[0][0] for each in moduli), self.signature.dimension
        young = 9 * bulk * shear / (3 * bulk + shear)
        poisson = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        found = {"E": young, "nu": poisson} if d == 3 else {"lambda": bulk - shear}
        swelling = {pieces: weight for weight, pieces in self.coefficients.get(Summand("swelling"), [])}
        rest = swelling.pop((), 0.0)
        if len(swelling) == 1 and _degree(pieces := next(iter(swelling))) == 1:
            found |= {"alpha": -swelling[pieces] / (d * bulk), "reference": -rest / swelling[pieces]}
        return found

    def terms(self, part: str) -> list[str]:
        word = self.words.get(self.field, self.field)
        return [
            f"{self.signs[key]}{self._title(key)} {key._replace(of=self.words.get(key.of, key.of)).text(word)}".strip()
            for key in self.coefficients
            if key.term.part == part
        ]

    def balance(self) -> list[str]:
        """With its flux, unless that has a modulus."""
        word, balance = self.words.get(self.field, self.field), self.law.balances[self.field]
        kind = "stress" if balance.rank else "flux"
        capacity = next((self._title(key) for key in self.coefficients if key.term.part == "content"), "")
        left = f"{capacity} d{word}/dt - " if self.terms("content") else "-"
        lines = [f"{left}div({kind}) = {' + '.join(['source', *self.terms('source')])}"]
        lines += [f"{kind} = {' + '.join(self.terms('flux')) or 0}"] * (balance.modulus is None)
        return [line.replace("+ -", "- ") for line in lines]

    def lines(self) -> list[str]:
        """Each coefficient."""
        lines = []
        for key, monomials in self.coefficients.items():
            total = " + ".join(
                f"{number(x, DIGITS)} {self._product(pieces)}".strip() for x, pieces in monomials
            )
            lines.append(f"{self._title(key)} = {total}")
        if hooke := self.hooke():
            lines.append("that is " + ", ".join(f"{key} = {number(x, DIGITS)}" for key, x in hooke.items()))
        return [line.replace("+ -", "- ").replace("- -", "+ ") for line in lines]

    def _monomial(self, product: Product) -> Monomial:
        """Its first factor is its weight."""
        numbers, (weight, *rest) = self.law.numbers.tolist(), product.factors
        pieces = (
            Piece(each.function, next(each.variables()), (*(numbers[k] for k in each.numbers), *each.fixed))
            for each in rest
        )
        return abs(product.unit) * numbers[weight.numbers[0]], tuple(pieces)

    def _title(self, key: Summand) -> str:
        title = key.term.symbol.format(w=self.words.get(key.of, key.of))
        return title + "'" * (
            title in {*self.signature.params, *(self.words.get(k, k) for k in self.law.fields)}
        )

    def _product(self, pieces: tuple[Piece, ...], named: bool = False) -> str:
        """If `named`, with the names of the fitted numbers in their place."""
        texts = []
        for name, variable, constants in pieces:
            function, word = FUNCTIONS[name], self.words.get(variable.of, variable.of)
            word = {"slope": f"|grad {word}|", "dilation": f"(div {word})"}.get(variable.kind, word)
            word = f"({word} - {variable.origin:.6g})".replace("- -", "+ ") if variable.origin else word
            shown = [str(x) if name == "power" else number(x, DIGITS) for x in constants]
            shown[: len(function.constants) * named] = function.constants * named
            texts.append(
                word if (name, constants) == ("power", (1,)) else function.text.format(*shown, x=word)
            )
        text = re.sub(r"\(-([\d.e-]+\^2 )", r"(\1", " ".join(texts))  # a constant that is squared has no sign
        return re.sub(r"\((\w+) - 0\.0*\)", r"\1", text).replace("||", "|")


def _degree(pieces: tuple[Piece, ...]) -> float:
    return sum(piece.constants[0] if piece.function == "power" else 9 for piece in pieces)


def _slope(weight: float, pieces: tuple[Piece, ...]) -> Monomial:
    """The derivative of a content's product by its field, which one of its factors holds."""
    index = next(k for k, piece in enumerate(pieces) if piece.variable.kind == "field")
    before, piece, after = pieces[:index], pieces[index], pieces[index + 1 :]
    first = piece.constants[0]
    if piece.function == "power":
        return weight * first, (*before, *[piece._replace(constants=(first - 1,))] * (first > 1), *after)
    if piece.function == "exp":
        return weight * first, pieces
    return weight / piece.constants[1], (*before, piece._replace(function="peak"), *after)
