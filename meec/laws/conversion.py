"""From the terms that a system's file of version 5 holds, to the law."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from meec.laws.assembling import VELOCITIES
from meec.laws.balance import Balance, Summand
from meec.laws.factors import FUNCTIONS, Factor, Product, Variable
from meec.laws.term_law import TermLaw


def from_terms(weights: Mapping[Any, float], fields: Mapping[str, int]) -> TermLaw:
    """Each key is (field, term, of, factors), and each factor (function, variable, constants).

    A term's numbers are its weight, and then the fitted constants of its last factor.
    """
    numbers: list[float] = []
    summands: dict[str, list[Summand]] = {name: [] for name in fields}
    for (field, name, of, given), weight in weights.items():
        factors = [Factor("number", numbers=(len(numbers),))]
        numbers.append(weight)
        for index, (function, variable, constants) in enumerate(given, 1):
            count = len(FUNCTIONS[function].constants) * (index == len(given))
            places = tuple(range(len(numbers), len(numbers) + count))
            factors.append(Factor(function, (Variable(*variable),), places, tuple(constants[count:])))
            numbers.extend(constants[:count])
        summands[field].append(
            Summand(name, of, Product(tuple(factors), -1.0 if name in VELOCITIES else 1.0))
        )
    balances = {name: Balance(rank, tuple(summands[name])) for name, rank in fields.items()}
    return TermLaw(balances, np.array(numbers, np.float64))
