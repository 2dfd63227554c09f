"""A material's own directions among the weights of a search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meec.laws.assembling import directions_at, places_of
from meec.laws.directions import FIRST, SECOND, unit_vector
from meec.laws.terms import TERMS
from meec.laws.traits import traits
from meec.laws.weights import TWIST, Role, Slot, Weight
from meec.learn.score.hypothesis import Hypothesis
from meec.xp import Array

SEEDS = {2: 12, 3: 24}  # directions that a search starts from, by dimension


def grain_terms(rank: int, name: str) -> list[Slot]:
    """The terms that a direction can have. That of a fibre comes first."""
    fluxes = (term for term in TERMS.values() if (term.part, term.rank, term.of) == ("flux", rank, "vector"))
    return [Slot(term.name, name) for term in fluxes if traits(term).diffusive]


def vectors(angles: Mapping[Weight, np.ndarray]) -> dict[str, Array]:
    """Each (K, 3), from K rows of each weight."""
    numbers = [column for rows in angles.values() for column in np.transpose(rows)]
    found = directions_at(places_of({weight: rows[0] for weight, rows in angles.items()}))
    return {name: unit_vector(direction, numbers) for name, direction in found.items()}


def seeds(dimension: int, count: int = 0) -> list[np.ndarray]:
    """Spread evenly over the directions that a part of that dimension can show."""
    steps = np.arange(count or SEEDS[dimension])
    if dimension == 2:
        return list(steps[:, None] * np.pi / len(steps))
    height, angle = (steps + 0.5) / len(steps), steps * np.pi * (3 - 5**0.5)
    return list(np.sqrt((1 - height) / (1 + height))[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def renumbered(hypothesis: Hypothesis) -> Hypothesis:
    """Its directions are called the first and the second, whichever seeds they came from."""
    old = [weight.term.of for weight in hypothesis.weights if weight.role is Role.DIRECTION]
    if TWIST in hypothesis.weights or old in ([], [FIRST], [FIRST, SECOND]):
        return hypothesis
    names = dict(zip(old, (FIRST, SECOND), strict=False))

    def renamed(weight: Weight) -> Weight:
        of = "+".join(sorted(names.get(name, name) for name in weight.term.of.split("+")))
        return weight._replace(term=weight.term._replace(of=of))

    return replace(
        hypothesis, weights={renamed(weight): value for weight, value in hypothesis.weights.items()}
    )
