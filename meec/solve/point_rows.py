"""Any solid without memory at a material point. All the rows of its test are solved at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from meec.laws.term_law import TermLaw
from meec.problem.loading import Loading
from meec.spaces.material_point import SHEARED, STRETCHED, Ways


class Balanced:
    """By Newton's method. The `answer` is (N, d), and NaN where there is none."""

    def __init__(
        self, law: TermLaw, loading: Loading, params: Mapping[str, Tensor] = {}, dimension: int = 3
    ) -> None:
        self.loading, self.params, self.dimension = loading, params, dimension
        self.field = next(name for name, rank in law.fields.items() if rank)
        self.ways = ways = Ways.of(loading, law.finite(self.field), False)
        self.sizes, goals = np.zeros((2, len(loading.values), count := len(ways.strains)))
        (goals if loading.by_stress else self.sizes)[:, : ways.driven] = loading.values
        self.first = first = 0 if loading.by_stress else ways.driven
        for _ in range(60):
            self.forces, nudge = (
                self._forces(law, self.sizes),
                1e-7 * np.abs(self.sizes).max(axis=1, keepdims=True) + 1e-11,
            )
            self.slopes = np.zeros((len(goals), count, count - first))
            for k, unit in enumerate(np.eye(count)[first:]):
                self.slopes[..., k] = (
                    np.nan_to_num(self._forces(law, self.sizes + nudge * unit) - self.forces) / nudge
                )
            move = self._moved(self.forces - goals)
            if not (unsettled := (np.abs(move) > 1e-3 * nudge).any(axis=1)).any():
                break
            self.sizes[:, first:] += move / np.maximum(np.abs(move).max(axis=1, keepdims=True) / 0.2, 1)
        answer = (self.sizes if loading.by_stress else self.forces)[:, : ways.driven] + self._change(
            self.forces - goals, 0
        )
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

    @torch.enable_grad()
    def _forces(self, law: TermLaw, sizes: np.ndarray) -> np.ndarray:
        """(N, m) what does work on each way."""
        ways, d, given = self.ways, self.dimension, torch.tensor(sizes, requires_grad=True)
        shapes = torch.from_numpy(ways.strains[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(-1, 3, 3))
        driven, free = given[:, : ways.driven], given[:, ways.driven :]
        strain = torch.tensordot(
            torch.cat([driven.log1p() if ways.measure == STRETCHED else driven, free], 1), shapes, 1
        )
        gradient = torch.linalg.matrix_exp(strain) - torch.eye(3) if law.finite(self.field) else strain
        gradient = (2 * strain.triu() if ways.measure == SHEARED else gradient)[:, :d, :d]
        local = replace(law, plane=None).local(self.field, {}, self.params, d)
        stress = local(gradient.new_zeros(len(sizes), d), inner := gradient.detach()).flux(inner).detach()
        return torch.autograd.grad(gradient, given, stress)[0].numpy() / (
            1 + (self.loading.kind == "equibiaxial")
        )
