"""A law as JSON and an array: names of terms and numbers, never code."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.errors import UnknownTerm
from meec.laws.balance import Balance, Summand
from meec.laws.directions import Direction
from meec.laws.factors import FUNCTIONS, Factor, Product, Variable
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS


def stored(law: TermLaw) -> dict[str, Any]:
    """All but its numbers. JSON writes each named tuple as a list."""
    keys = ("rank", "summands", "modulus", "expansion")
    return {
        "balances": {name: {key: getattr(each, key) for key in keys} for name, each in law.balances.items()},
        "directions": law.directions,
        "turn": None if law.turn is None else law.turn.tolist(),
        "plane": law.plane,
        "hencky": law.hencky,
    }


def restored(entry: dict[str, Any], numbers: np.ndarray) -> TermLaw:
    balances = {
        name: Balance(
            each["rank"],
            tuple(map(_summand, each["summands"])),
            each["modulus"] and _product(each["modulus"]),
            each["expansion"] and _product(each["expansion"]),
        )
        for name, each in entry["balances"].items()
    }
    directions = {
        name: Direction(tuple(places), axis) for name, (places, axis) in entry["directions"].items()
    }
    turn = None if entry["turn"] is None else np.array(entry["turn"], np.float64)
    numbers = np.array(numbers, np.float64)
    return TermLaw(balances, numbers, directions, turn, entry["plane"], entry.get("hencky", False))


def _summand(entry: list[Any]) -> Summand:
    name, of, coefficient, constants = entry
    if name not in TERMS:
        raise UnknownTerm(
            f"The law needs the term {name!r}, which is not registered. Give it to meec.register before loading."
        )
    return Summand(name, of, _product(coefficient), tuple(map(_factor, constants)))


def _product(entry: list[Any]) -> Product:
    factors, unit = entry
    return Product(tuple(map(_factor, factors)), unit)


def _factor(entry: list[Any]) -> Factor:
    function, inputs, numbers, fixed = entry
    if function not in FUNCTIONS:
        raise KeyError(function)
    inputs = (Variable(*each) if isinstance(each[1], str) else _factor(each) for each in inputs)
    return Factor(function, tuple(inputs), tuple(numbers), tuple(fixed))
