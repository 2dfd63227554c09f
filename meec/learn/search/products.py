"""The terms that stand beside a modulus: of a content, of a source, and of a flux that is not diffusive.

They follow from the ranks of the fields and the parameters, and from the range of each.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from meec.laws.factors import FUNCTIONS, Variable
from meec.laws.term import Term
from meec.laws.terms import TERMS
from meec.laws.traits import traits
from meec.laws.weights import Piece, Role, Slot, Weight

Pieces = tuple[Piece, ...]


def power(variable: Variable, degree: int = 1) -> Pieces:
    return (Piece("power", variable, (degree,)),) * (degree > 0)


def product(field: str, name: str, of: str = "", pieces: Pieces = ()) -> Weight:
    """The constants of the last piece that a fit moves become its seed."""
    count = len(FUNCTIONS[pieces[-1].function].constants) if pieces else 0
    seed = pieces[-1].constants[:count] if count else ()
    pieces = (*pieces[:-1], pieces[-1]._replace(constants=pieces[-1].constants[count:])) if count else pieces
    return Weight(Slot(name, of), Role.PRODUCT, (), field, pieces, seed)


@dataclass(frozen=True)
class Products:
    fields: Mapping[str, int]  # each one's rank
    stored: list[str]  # the fields that have a content
    params: Mapping[str, int]  # the rank of each
    spans: Mapping[Variable, tuple[float, float]]  # of every scalar that a coefficient may read
    dimension: int

    def common(self, field: str) -> list[Weight]:
        """Polynomials."""
        terms = self._vector(field) if self.fields[field] else self._scalar(field)
        return list(dict.fromkeys([*terms, *(product(field, *slot) for slot in self._others(field))]))

    def loss(self, field: str) -> Weight:
        return product(field, "reaction", "", power(self._own(field)))

    def _own(self, field: str) -> Variable:
        return next(each for each in self._variables("field") if each.of == field)

    def _others(self, field: str) -> Iterator[Slot]:
        """Every term of the catalogue as it stands, a user's own among them."""
        for term in TERMS.values():
            beside = term.part == "source" or (term.part == "flux" and not traits(term).diffusive)
            idle = term.name in ("drift", "swelling", "convected")  # alone they do nothing, or need a content
            if beside and not idle and term.rank == self.fields[field]:
                yield from (Slot(term.name, of) for of in self._givens(term, field))

    def _givens(self, term: Term, field: str) -> list[str]:
        if term.of == "field":
            return [name for name, rank in self.fields.items() if not rank and name != field]
        ranks = {**{name: rank for name, rank in self.fields.items() if name != field}, **self.params}
        names = [name for name, rank in ranks.items() if rank == {"vector": 1, "tensor": 2}.get(term.of)]
        return {"": [""], "axis": [*"xyz"[: self.dimension]]}.get(term.of, names)

    def _variables(self, kind: str) -> list[Variable]:
        """One that lies far from zero counts from its least value."""
        spans = ((variable, *span) for variable, span in self.spans.items() if variable.kind == kind)
        return [
            x._replace(origin=low) if min(abs(low), abs(high)) > high - low else x for x, low, high in spans
        ]

    def _scalar(self, field: str) -> Iterator[Weight]:
        scalars = self._variables("field")
        own = self._own(field)
        u, others = power(own), [power(each) for each in scalars if each != own]
        plain = power(own._replace(origin=0.0))
        params, swellings = (
            [power(each) for each in self._variables(kind)] for kind in ("parameter", "dilation")
        )

        def each(name: str, *products: Pieces) -> Iterator[Weight]:
            return (
                product(field, name, of, pieces)
                for of in self._givens(TERMS[name], field)
                for pieces in products
            )

        if field in self.stored:
            yield from each("content", power(own, 2), power(own, 3), *(p + u for p in params))
        yield from each("cross", u, *others)
        yield from each("drift", u, power(own, 2))
        yield from each("swept along", u, *others)
        yield from each("carried", u, plain, power(own, 2), *params)
        yield from each("swept", u)
        if self.dimension == 1:  # a number may be a velocity
            speeds = [power(x._replace(origin=0.0)) for x in self._variables("parameter")]
            yield from each("drift", *(speed + plain for speed in speeds))
            yield from each("swept along", *speeds)
        yield from each("reaction", *_monomials(scalars, 3), plain, *swellings)
        rests = list(_monomials(scalars, max(3 - len(scalars), 1)))
        yield from each("reaction", *(param + rest for param in params for rest in rests))

    def _vector(self, field: str) -> Iterator[Weight]:
        scalars, params = self._variables("field"), self._variables("parameter")
        bent = [power(each, 2) for each in (*scalars, *params)] + [
            power(a) + power(b) for a in params for b in scalars
        ]
        yield from (product(field, "swelling", "", pieces) for pieces in bent)
        for name in ("pull", "weight", "fibre tension", "prestress"):
            inputs = scalars if TERMS[name].part == "source" else params
            yield from (
                product(field, name, of, power(x)) for of in self._givens(TERMS[name], field) for x in inputs
            )
        if field in self.stored:
            yield from (
                product(field, "convected", of) for of in (field, *self._givens(TERMS["convected"], field))
            )

    def rare(self, field: str) -> Iterator[Weight]:
        """Functions with a shape, each at a few shapes to start from. Several steps or peaks make any curve."""
        if self.fields[field]:
            return
        scalars = [each._replace(origin=0.0) for each in self._variables("field")]
        own = Variable("field", field)
        lone = len(scalars) == 1
        for variable in scalars:
            rates = [each for each in self._shapes(variable) if lone or each.function not in ("step", "peak")]
            mates = [(), *(power(each) for each in scalars if each != variable and len(scalars) < 4)]
            yield from (product(field, "reaction", "", (*mate, rate)) for mate in mates for rate in rates)
        fuels = [
            (*power(own), each)
            for each in self._shapes(own)
            if each.function in ("exp", "arrhenius") and lone
        ]
        steep = power(Variable("slope", field), 2)
        yield from (
            product(field, "reaction", "", pieces) for pieces in (power(own, 4), power(own, 5), steep, *fuels)
        )
        for shape in self._shapes(own):
            if field in self.stored and shape.function in ("exp", "step"):
                yield product(field, "content", "", (shape,))
            if lone and shape.function in ("exp", "real power"):
                yield from (product(field, "drift", axis, (shape,)) for axis in "xyz"[: self.dimension])
        for name in ("drift", "carried"):
            cubic = power(self._own(field), 3)
            yield from (product(field, name, of, cubic) for of in self._givens(TERMS[name], field))

    def _shapes(self, variable: Variable) -> Iterator[Piece]:
        low, high = self.spans[variable]
        width, size = high - low, max(abs(low), abs(high))
        origin = 0.0 if size < 2 * width else float(f"{(low + high) / 2:.2g}")
        yield from (Piece("exp", variable, (rate / width, origin)) for rate in (-4, -1.5, 1.5, 4))
        if low > -0.1 * width:
            yield from (Piece("real power", variable, (s, 1e-3 * size)) for s in (0.5, 1.5))
            yield from (
                Piece(name, variable, (s * size,)) for name in ("saturation", "hill") for s in (0.15, 0.6)
            )
            yield Piece("x log x", variable)
        if low > 0.2 * width:
            yield from (Piece("arrhenius", variable, (s * low * high / width, high)) for s in (2, 6))
        yield from (Piece("sin", variable, (s * np.pi / size,)) for s in (0.6, 1, 2) if size < 2 * width)
        for name in ("step", "peak"):
            yield from (
                Piece(name, variable, (low + s * width, width / 6)) for s in (0.15, 0.32, 0.5, 0.68, 0.85)
            )


def _monomials(variables: list[Variable], degree: int) -> Iterator[Pieces]:
    for order in range(degree + 1):
        for chosen in combinations_with_replacement(variables, order):
            yield sum((power(each, chosen.count(each)) for each in dict.fromkeys(chosen)), ())
