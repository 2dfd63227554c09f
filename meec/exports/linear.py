"""A law that is linear in the gradient, as the cards see it: sigma = rest(T) + tangent(T) : gradient."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDING = 1e-9  # of a tensor's largest entry: what counts as zero


@dataclass(frozen=True)
class Linear:
    flux: Callable[[np.ndarray, np.ndarray], Any]  # the model's own, of (S, K, ...) gradients and (S, 1) T
    shape: tuple[int, ...]  # of a gradient
    step: float  # a typical one
    name: str | None  # of what T stands for, if the law may depend on it
    ends: tuple[float, float]  # of T

    @property
    def samples(self) -> np.ndarray:
        return np.linspace(*self.ends, 65)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(S, n) rest and (S, n, n) tangent, at (S,) values of T."""
        count = int(np.prod(self.shape))
        probes = np.tile(self.step * np.eye(count + 1, count), (len(x), 1))  # the last of each is zero
        flux = np.asarray(self.flux(probes.reshape(len(x), count + 1, *self.shape), x[:, None]))
        flux = flux.reshape(len(x), count + 1, count)
        return flux[:, -1], cleaned((flux[:, :-1] - flux[:, -1:]).mT / self.step)


def cleaned(tensors: np.ndarray) -> np.ndarray:
    return np.where(np.abs(tensors) > ROUNDING * largest(tensors), tensors, 0.0)


def same(tensors: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(tensors - others) <= ROUNDING * largest(tensors)).all())


def largest(tensors: np.ndarray) -> np.ndarray:
    return np.abs(tensors).max(axis=tuple(range(1, tensors.ndim)), keepdims=True)
