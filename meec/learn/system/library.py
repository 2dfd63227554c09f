"""The terms that a system's law is chosen from, given only the ranks of its inputs and the range of each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from meec.laws.factors import FUNCTIONS, Variable
from meec.laws.terms import TERMS
from meec.learn.system.terms import Factor, Term, power

DEGREE = 0.05  # the price of a degree, in weights: of two terms that explain as much, the lower is taken

Product = tuple[Factor, ...]


@dataclass(frozen=True)
class Library:
    fields: Mapping[str, int]  # each one's rank
    stored: frozenset[str]  # the fields that may have a content
    params: Mapping[str, int]  # the rank of each, but for scalars that never vary
    spans: Mapping[Variable, tuple[float, float]]  # of every scalar that a coefficient may read
    dimension: int

    def leads(self, term: Term) -> bool:
        """Whether a term belongs to the part of its balance that sets that balance's scale."""
        if self.fields[term.field]:
            return term.form == "shear"
        return term.part == "content" if term.field in self.stored else term.form in ("diffusion", "tensor")

    def plainest(self, name: str) -> list[Term]:
        if self.fields[name]:
            return [Term(name, "shear"), Term(name, "bulk")]
        content = [Term(name, "content", "", power(Variable("field", name)))] * (name in self.stored)
        return [*content, Term(name, "diffusion")]

    def common(self) -> list[Term]:
        """Polynomials."""
        terms = (
            term
            for name, rank in self.fields.items()
            for term in (self._vector if rank else self._scalar)(name)
        )
        return list(dict.fromkeys([*terms, *self._further()]))

    def _further(self) -> Iterator[Term]:
        """Each other term of the catalogue that is of nothing, as it stands."""
        for name, rank in self.fields.items():
            for term in TERMS.values():
                if (
                    term.rank == rank
                    and term.part in ("flux", "source")
                    and not term.of
                    and term.name != "spin"
                ):
                    yield Term(name, term.name)

    def _variables(self, kind: str) -> list[Variable]:
        return [variable for variable in self.spans if variable.kind == kind]

    def _ranked(self, rank: int) -> list[str]:
        return [name for name, own in {**self.fields, **self.params}.items() if own == rank]

    def _scalar(self, name: str) -> Iterator[Term]:
        own, scalars, axes = Variable("field", name), self._variables("field"), "xyz"[: self.dimension]
        u, others = power(own), [power(each) for each in scalars if each != own]
        params, swellings = (
            [power(each) for each in self._variables(kind)] for kind in ("parameter", "dilation")
        )

        def each(form: str, of: str, *products: Product) -> Iterator[Term]:
            return (Term(name, form, of, product) for product in products)

        if name in self.stored:
            yield from each("content", "", u, power(own, 2), power(own, 3), *(p + u for p in params))
        yield from each("diffusion", "", (), u, power(own, 2), power(own, 3), *others, *params, *swellings)
        yield from each("diffusion", "", *(p + u for p in params))
        for other in others:
            yield from each("cross", other[0].variable.of, (), u, other)
        for axis in axes:
            yield from each("drift", axis, u, power(own, 2))
            yield from each("swept along", axis, (), u, *others)
        for vector in self._ranked(1):
            yield from each("carried", vector, (), u, power(own, 2))
            yield from each("swept", vector, (), u)
        for tensor in self._ranked(2):
            yield from each("tensor", tensor, (), u)
        for pair in list(combinations_with_replacement(axes, 2))[1:]:
            yield from each("grain", "".join(pair), ())
        yield from each("reaction", "", *_monomials(scalars, 3), *swellings)
        for param in params:
            yield from each(
                "reaction", "", *(param + rest for rest in _monomials(scalars, max(4 - len(scalars), 1)))
            )

    def _vector(self, name: str) -> Iterator[Term]:
        scalars, params = ([power(each) for each in self._variables(kind)] for kind in ("field", "parameter"))
        squares = [power(each, 2) for each in self._variables("field")]
        for product in ((), *scalars, *params):
            yield from (Term(name, form, "", product) for form in ("shear", "bulk", "swelling"))
        for product in (*squares, *(param + scalar for param in params for scalar in scalars)):
            yield Term(name, "swelling", "", product)
        for vector in self._ranked(1):
            yield from (Term(name, "pull", vector, product) for product in ((), *scalars))
        yield from (
            Term(name, "weight", axis, product) for axis in "xyz"[: self.dimension] for product in scalars
        )
        if name in self.stored:
            yield from (Term(name, form) for form in ("inertia", "spin"))
            yield from (Term(name, "convected", vector) for vector in self._ranked(1))

    def rare(self) -> list[Term]:
        """Functions with a shape, each at a few shapes to start from. Several steps or peaks make any curve."""
        terms, scalars = [], self._variables("field")
        for name in (each.of for each in scalars):
            own = Variable("field", name)
            for variable in [own, *self._variables("parameter"), *(each for each in scalars if each != own)]:
                lone, shapes = len(scalars) == 1, list(self._shapes(variable))
                if variable == own or lone or variable.kind == "parameter":
                    moduli = [f for f in shapes if f.function in ("exp", "real power") or variable == own]
                    terms += [
                        Term(name, "diffusion", "", (f,))
                        for f in moduli
                        if f.function not in ("sin", "x log x")
                    ]
                if variable.kind == "field":
                    rates = [f for f in shapes if lone or f.function not in ("step", "peak")]
                    mates = [(), *(power(each) for each in scalars if each != variable and len(scalars) < 4)]
                    terms += [Term(name, "reaction", "", (*mate, f)) for mate in mates for f in rates]
            terms += [Term(name, "reaction", "", power(own, 4)), Term(name, "reaction", "", power(own, 5))]
            fuels = [f for f in self._shapes(own) if f.function in ("exp", "arrhenius") and len(scalars) == 1]
            terms += [Term(name, "reaction", "", (*power(own), f)) for f in fuels]
            if name in self.stored:
                terms += [
                    Term(name, "content", "", (f,))
                    for f in self._shapes(own)
                    if f.function in ("exp", "step")
                ]
            steepest = self.spans[slope := Variable("slope", name)][1]
            for f in (
                *(Factor("real power", slope, (s, 0.01 * steepest)) for s in (-0.4, 1)),
                *power(slope, 2),
            ):
                terms.append(Term(name, "diffusion", "", (f,)))
            terms.append(Term(name, "reaction", "", power(slope, 2)))
            terms += [Term(name, "drift", axis, power(own, 3)) for axis in "xyz"[: self.dimension]]
        return terms

    def _shapes(self, variable: Variable) -> Iterator[Factor]:
        low, high = self.spans[variable]
        width, size = high - low, max(abs(low), abs(high))
        origin = 0.0 if size < 2 * width else float(f"{(low + high) / 2:.2g}")
        yield from (Factor("exp", variable, (rate / width, origin)) for rate in (-4, -1.5, 1.5, 4))
        if variable.kind == "parameter":
            yield from (Factor("real power", variable, (s, 0.0)) for s in (-1, 0.5, 2) if low > 0)
            return
        if low > -0.1 * width:
            yield from (Factor("real power", variable, (s, 1e-3 * size)) for s in (0.5, 1.5))
            yield from (
                Factor(name, variable, (s * size,)) for name in ("saturation", "hill") for s in (0.15, 0.6)
            )
            yield Factor("x log x", variable)
        if low > 0.2 * width:
            yield from (Factor("arrhenius", variable, (s * low * high / width, high)) for s in (2, 6))
        yield from (Factor("sin", variable, (s * np.pi / size,)) for s in (0.6, 1, 2) if size < 2 * width)
        for name in ("step", "peak"):
            yield from (
                Factor(name, variable, (low + s * width, width / 6)) for s in (0.15, 0.32, 0.5, 0.68, 0.85)
            )


def _monomials(variables: list[Variable], degree: int) -> Iterator[Product]:
    for order in range(degree + 1):
        for chosen in combinations_with_replacement(variables, order):
            yield sum((power(each, chosen.count(each)) for each in dict.fromkeys(chosen)), ())


def price(term: Term) -> float:
    """In weights."""
    own = sum(
        DEGREE * f.shape[0] + 0.5 * (f.shape[0] > 3) if f.function == "power" else FUNCTIONS[f.function].cost
        for f in term.factors
    )
    return 1 + TERMS[term.form].cost + own + term.steep  # which mimics a discretisation's error
