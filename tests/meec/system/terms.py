"""The terms of a system's law, as `MeecSystem.of_terms` and a file of version 5 hold them."""

from typing import NamedTuple

from meec.laws.weights import Piece as Factor


class Term(NamedTuple):
    field: str
    form: str
    of: str = ""
    factors: tuple = ()


def power(variable, degree=1):
    return (Factor("power", variable, (degree,)),) * (degree > 0)
