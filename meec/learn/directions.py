"""A material's own directions among the weights of a search."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from meec.laws.conversion import directions_at, places_of
from meec.laws.directions import FIRST, SECOND, THIRD, unit_vector
from meec.laws.weights import TWIST, Role, Weight, Weights

SEEDS = {2: 12, 3: 24}  # directions that a search starts from, by dimension


def vectors(angles: Mapping[Weight, np.ndarray]) -> dict[str, Tensor]:
    """Each (K, 3), from K rows of each weight."""
    numbers = [column for rows in angles.values() for column in torch.tensor(rows).unbind(dim=1)]
    found = directions_at(places_of({weight: rows[0] for weight, rows in angles.items()}))
    return {name: unit_vector(direction, numbers) for name, direction in found.items()}


def directions_of(law: Weights) -> list[str]:
    return list(directions_at(places_of(law)))


def seeds(dimension: int, count: int = 0) -> list[np.ndarray]:
    """Spread evenly over the directions that a part of that dimension can show."""
    steps = np.arange(count or SEEDS[dimension])
    if dimension == 2:
        return list(steps[:, None] * np.pi / len(steps))
    height, angle = (steps + 0.5) / len(steps), steps * np.pi * (3 - 5**0.5)
    return list(np.sqrt((1 - height) / (1 + height))[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def without_idle(law: Weights) -> Weights:
    """Less the directions that no term needs."""
    used = {name for w in law if w.role is not Role.DIRECTION for name in w.term.of.split("+")}
    if TWIST in law and used & {SECOND, THIRD}:
        used |= {FIRST, SECOND}
    return {w: x for w, x in law.items() if w.role is not Role.DIRECTION or w.term.of in used}
