"""A law's inputs by the names that users see: their trained ranges, and cuts along them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

Ranges = dict[str, tuple[float, float]]

FIELD, GRADIENT = "the field", "the gradient's magnitude"


@dataclass(frozen=True, eq=False)
class Curve:
    """A cut through a learned law, the other inputs held at typical values."""

    input: str
    output: str
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray | None = None  # the 95% band, if the law was fitted to noisy data
    high: np.ndarray | None = None


def parameter_label(name: str, rank: int) -> str:
    return f"parameter {name}" if rank == 0 else f"the magnitude of parameter {name}"


def ranges_of(samples: Iterable[Mapping[str, np.ndarray]]) -> Ranges:
    ranges: Ranges = {}
    for inputs in samples:
        for name, values in inputs.items():
            low, high = ranges.get(name, (np.inf, -np.inf))
            ranges[name] = min(low, float(values.min())), max(high, float(values.max()))
    return ranges
