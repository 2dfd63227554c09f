"""A stored energy among the weights of a search. A weight w stands for the coefficient sinh(w)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.laws.terms import TERMS
from meec.laws.terms.rubber import NEO_HOOKE, VOLUME
from meec.laws.weights import GAIN, Input, Role, Slot, Weight, Weights, size_of


def terms_of(weights: Weights) -> list[Slot]:
    return [w.term for w in weights if w.role is Role.CONSTANT and w.term.basis in TERMS]


def plain_energy(inputs: Sequence[Input], stiffness: float = 1.0) -> Weights:
    """Neo-Hooke's, times a power of each input."""
    sizes = {size_of(Slot(NEO_HOOKE)): stiffness / 2, size_of(Slot(VOLUME)): 2 * stiffness}
    gains = {Weight(GAIN, Role.POWER, (input,)): np.zeros(()) for input in inputs}
    return {weight: np.array(np.arcsinh(size)) for weight, size in sizes.items()} | gains
