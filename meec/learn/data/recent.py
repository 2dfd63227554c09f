"""What depends on the measured positions alone is asked for again with each component, law and revision."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def by_positions(work: Callable[[np.ndarray, int], T]) -> Callable[[np.ndarray, int], T]:
    """Keeps the last few answers, which no caller may change."""

    @lru_cache(maxsize=4)
    def kept(content: bytes, width: int, setting: int) -> T:
        return work(np.frombuffer(content).reshape(-1, width), setting)

    return lambda points, setting: kept(np.asarray(points, float).tobytes(), points.shape[1], setting)
