"""A law's weights as a fit and its error bars handle them, whatever the law."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import torch
from torch import Tensor

from meec.laws.weights import Law, Weight
from meec.spaces.space import Conditions, State

# The balance at a field. Each weight has a leading axis: of length one, or a copy for each site.
StateOf = Callable[[Mapping[Weight, Tensor], Conditions, Tensor], State]


def as_tensors(law: Law) -> dict[Weight, Tensor]:
    return {weight: torch.tensor(value)[None] for weight, value in law.items()}


def site_copies(
    weights: Mapping[Weight, Tensor], chosen: Iterable[Weight], conditions: Conditions
) -> dict[Weight, Tensor]:
    """The chosen weights as `State.sensitivity` needs them."""
    count = len(conditions.space.radii)
    return {w: weights[w].expand(count, *weights[w].shape[1:]).requires_grad_() for w in chosen}


def nudged(law: Law, step: np.ndarray) -> Law:
    """After a step in all its weights, flattened in its order."""
    parts = np.split(step, np.cumsum([value.size for value in law.values()], dtype=int))
    return {
        w: value + part.reshape(value.shape) for (w, value), part in zip(law.items(), parts, strict=False)
    }
