"""One field's share of a law: a sum of the catalogue's terms, each times a coefficient."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, get_args

from meec.laws.directions import is_direction
from meec.laws.factors import Factor, Product, Variable
from meec.laws.site import Site
from meec.laws.term import Part, Term
from meec.laws.terms import TERMS
from meec.laws.traits import traits


class Summand(NamedTuple):
    name: str  # of its term
    # A field, a parameter, a direction, or axes such as "xy". Fibres that share it are joined by "+".
    of: str = ""
    coefficient: Product = Product()
    constants: tuple[Factor, ...] = ()

    @property
    def term(self) -> Term:
        return TERMS[self.name]

    @property
    def fibres(self) -> list[str]:
        return self.of.split("+") if self.term.of == "fibre" else []

    def value(self, site: Site) -> Any:
        """Of its term, without the coefficient."""
        constants = [site.scalar(constant) for constant in self.constants]
        first, *rest = (self.term.formula(site, constants, name) for name in self.fibres or [self.of])
        return sum(rest, first)

    def text(self, field: str, constant: str = "k") -> str:
        """Of its term, with those words for the field and for the term's constant."""
        names = [name.strip("<>") if is_direction(name) else name for name in self.fibres or [self.of]]
        texts = [self.term.text.format(u=field, w=name, k=constant) for name in names]
        return f"({' + '.join(texts)})" if texts[1:] else texts[0]

    def renamed(self, names: Mapping[str, str], of_fields: bool) -> Summand:
        of = names.get(self.of, self.of) if of_fields and self.term.of in ("field", "vector") else self.of
        return self._replace(of=of, coefficient=self.coefficient.renamed(names))


@dataclass(frozen=True)
class Balance:
    rank: int
    summands: tuple[Summand, ...]
    modulus: Product | None = None  # a positive factor that its energy shares, or its diffusive fluxes
    # The strain at which a solid is free of stress, the same along every axis.
    expansion: Product | None = None

    @cached_property
    def parts(self) -> dict[str, dict[Summand, list[Product]]]:
        """For each part, its terms without their coefficients, and what each one's coefficient is the sum of."""
        parts: dict[str, dict] = {part: {} for part in get_args(Part)}
        for name, of, coefficient, constants in self.summands:
            parts[TERMS[name].part].setdefault(Summand(name, of, Product(), constants), []).append(
                coefficient
            )
        return parts

    @property
    def names(self) -> set[str]:
        return {summand.name for summand in self.summands}

    @property
    def streams(self) -> list[str]:
        """The terms by which a scalar is carried, in its flux or beside it."""
        led = (each.term for each in self.summands if not self.rank and each.term.of in ("vector", "axis"))
        return sorted(term.name for term in led if term.part == "source" or not traits(term).diffusive)

    @property
    def of_fields(self) -> bool:
        """Whether a term may be of its own field. Else it is of a parameter, whatever that is called."""
        return self.modulus is None or bool(self.parts["content"])

    def shares_modulus(self, summand: Summand) -> bool:
        term = summand.term
        return self.modulus is not None and (
            term.part == "energy" or (term.part == "flux" and traits(term).diffusive)
        )

    def summed(self, summand: Summand, product: Product) -> bool:
        """Whether a coefficient is a number times functions of scalars, and stands beside any modulus."""
        plain = bool(product.factors) and product.factors[0].function == "number"
        return summand.term.part != "energy" and plain and not self.shares_modulus(summand)

    def coefficients(self, site: Site, part: str) -> Iterator[tuple[Summand, Any]]:
        """Each term of a part with its coefficient, (S,), but for the modulus."""
        for summand, products in self.parts[part].items():
            first, *rest = map(site.product, products)
            yield summand, sum(rest, first)

    def products(self, summand: Summand) -> list[Product]:
        """All that a summand depends on beside its term."""
        stress = summand.term.part in ("energy", "flux")
        shared = self.modulus if self.shares_modulus(summand) else None, self.expansion if stress else None
        return [summand.coefficient, *filter(None, shared)]

    def variables(self, summand: Summand) -> set[Variable]:
        return {variable for product in self.products(summand) for variable in product.variables()}

    def renamed(self, names: Mapping[str, str]) -> Balance:
        return replace(
            self,
            summands=tuple(each.renamed(names, self.of_fields) for each in self.summands),
            modulus=self.modulus and self.modulus.renamed(names),
            expansion=self.expansion and self.expansion.renamed(names),
        )
