"""Any solid without memory at a material point. All the rows of its test are solved at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from meec.laws.term_law import TermLaw
from meec.problem.loading import Loading
from meec.spaces.material_point import SHEARED, STRETCHED, Ways
from meec.xp import Array, to_numpy


class Balanced:
    """By Newton's method. The `answer` is (N, d), and NaN where there is none."""

    def __init__(
        self, law: TermLaw, loading: Loading, params: Mapping[str, Array] = {}, dimension: int = 3
    ) -> None:
        self.loading, self.params, self.dimension = loading, params, dimension
        self.field = next(name for name, rank in law.fields.items() if rank)
        self.ways = ways = Ways.of(loading, law.finite(self.field), False)
        self.sizes, goals = np.zeros((2, len(loading.values), count := len(ways.strains)))
        (goals if loading.by_stress else self.sizes)[:, : ways.driven] = loading.values
        self.first = first = 0 if loading.by_stress else ways.driven
        for _ in range(60):
            self.forces = self._forces(law, self.sizes)
            nudge = 1e-7 * np.abs(self.sizes).max(axis=1, keepdims=True) + 1e-11
            self.slopes = np.zeros((len(goals), count, count - first))
            for k, unit in enumerate(np.eye(count)[first:]):
                self.slopes[..., k] = (
                    np.nan_to_num(self._forces(law, self.sizes + nudge * unit) - self.forces) / nudge
                )
            move = self._moved(self.forces - goals)
            if not (unsettled := (np.abs(move) > 1e-3 * nudge).any(axis=1)).any():
                break
            self.sizes[:, first:] += move / np.maximum(np.abs(move).max(axis=1, keepdims=True) / 0.2, 1)
        answer = (self.sizes if loading.by_stress else self.forces)[:, : ways.driven]
        answer = answer + self._change(self.forces - goals, 0)
        self.answer = np.where(unsettled[:, None], np.nan, answer)

    def change(self, law: TermLaw) -> np.ndarray:
        """Of the answer under a law nearby, to first order."""
        return self._change(self._forces(law, self.sizes) - self.forces, 1)

    def _moved(self, misses: np.ndarray) -> np.ndarray:
        return -(np.linalg.pinv(self.slopes[:, self.first :]) @ misses[:, self.first :, None])[..., 0]

    def _change(self, misses: np.ndarray, direct: int) -> np.ndarray:
        move = self._moved(misses)
        found = move if self.loading.by_stress else direct * misses + (self.slopes @ move[..., None])[..., 0]
        return found[:, : self.ways.driven]

    @np.errstate(all="ignore")
    def _forces(self, law: TermLaw, sizes: np.ndarray) -> np.ndarray:
        """(N, m) what does work on each way."""
        ways, d, finite = self.ways, self.dimension, law.finite(self.field)
        shapes = ways.strains[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(-1, 3, 3)
        logarithmic = (np.arange(len(shapes)) < ways.driven) & (ways.measure == STRETCHED)
        strain = np.tensordot(np.where(logarithmic, np.log1p(sizes), sizes), shapes, 1)
        if ways.measure == SHEARED:
            strain, shapes, finite = 2 * np.triu(strain), 2 * np.triu(shapes), False
        gradient, pulled = _exponential(strain) if finite else (strain, lambda stress: stress)
        local, stress = replace(law, plane=None).local(self.field, {}, self.params, d), np.zeros(strain.shape)
        stress[:, :d, :d] = to_numpy(
            local(np.zeros((len(sizes), d)), inner := gradient[:, :d, :d]).flux(inner)
        )
        work = np.tensordot(pulled(stress), shapes, ((1, 2), (1, 2))) / np.where(logarithmic, 1 + sizes, 1)
        return work / (1 + (self.loading.kind == "equibiaxial"))


def _exponential(strain: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """exp(strain) - I of symmetric tensors, and what takes a stress on that to the one on the strain."""
    sound = np.isfinite(strain).all(axis=(1, 2), keepdims=True)
    values, axes = np.linalg.eigh(np.where(sound, strain, 0))
    values = np.where(sound[:, 0], values, np.nan)
    rises = np.exp(values)[:, None] * exprel(values[:, :, None] - values[:, None])
    grown = axes * np.expm1(values)[:, None] @ axes.mT
    return grown, lambda x: axes @ (rises * (axes.mT @ x @ axes)) @ axes.mT
