"""The coordinates in which a system's law is searched for: a weight for each term of the catalogue times factors."""

from __future__ import annotations

from typing import NamedTuple

from meec.laws.factors import FUNCTIONS, Variable
from meec.laws.terms import TERMS


class Factor(NamedTuple):
    function: str  # a key of FUNCTIONS
    variable: Variable
    shape: tuple[float, ...] = ()  # its constants


class Term(NamedTuple):
    field: str  # whose balance it stands in
    form: str  # a key of TERMS
    of: str = ""  # a field, a parameter, or axes such as "x" or "xy"
    factors: tuple[Factor, ...] = ()

    @property
    def part(self) -> str:
        return TERMS[self.form].part

    @property
    def directed(self) -> bool:
        """Whether it turns with the part's axes."""
        return TERMS[self.form].of in ("axis", "axes")

    @property
    def steep(self) -> bool:
        """Whether its coefficient reads the size of a gradient."""
        return any(factor.variable.kind == "slope" for factor in self.factors)

    @property
    def shaped(self) -> tuple[str, ...]:
        """The names of its numbers beside the weight, which its last factor holds."""
        return FUNCTIONS[self.factors[-1].function].constants if self.factors else ()

    @property
    def family(self) -> Term:
        """The same, whatever those numbers are."""
        return self.reshaped(()) if self.shaped else self

    def reshaped(self, shape: tuple[float, ...]) -> Term:
        return self._replace(factors=(*self.factors[:-1], self.factors[-1]._replace(shape=shape)))


Law = dict[Term, float]  # each term's weight, in the user's units


def power(variable: Variable, degree: int = 1) -> tuple[Factor, ...]:
    return (Factor("power", variable, (degree,)),) * (degree > 0)
