"""The units in which a law is learned, taken from its training data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from meec.solve.conditions import Conditions
from meec.solve.picard import harmonic_parts


@dataclass(frozen=True)
class ParamScale:
    centre: float  # of a scalar; zero for a vector or a tensor, which must turn with the cloud
    spread: float
    typical: float | None  # the geometric mean of a positive scalar, which may enter by its logarithm
    varies: bool  # whether a scalar, or a magnitude, takes more than one value in training

    @classmethod
    def of(cls, values: np.ndarray) -> ParamScale:
        sizes = values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
        varies = bool(np.ptp(sizes) > 1e-6 * np.abs(sizes).max())
        if values.ndim > 1:
            norm = np.sqrt(np.mean(sizes**2) / values.shape[1] ** (values.ndim - 2))  # one for the identity
            return cls(0.0, float(norm) or 1.0, None, varies)
        typical = float(np.exp(np.log(values).mean())) if values.min() > 0 else None
        return cls(
            float(values.mean()), float(values.std() if varies else abs(values[0])) or 1.0, typical, varies
        )


@dataclass(frozen=True)
class Scales:
    """u = offset + amplitude u', grad u = amplitude / length g', sigma = conductance amplitude / length sigma'."""

    offset: float = 0.0
    amplitude: float = 1.0
    length: float = 1.0
    conductance: float | None = 1.0  # None if no load in the training data could identify it
    params: dict[str, ParamScale] = field(default_factory=dict)

    @classmethod
    def of(cls, cases: Sequence[Conditions], solutions: Sequence[np.ndarray]) -> Scales:
        every = np.concatenate(solutions)
        offset = float(every.min()) if every.shape[1] == 1 else 0.0
        amplitude = float(np.linalg.norm(every - offset, axis=1).max())
        slopes = [
            case.complex.gradient(case.complex.graph.difference(torch.from_numpy(u))).square().sum(dim=(1, 2))
            for case, u in zip(cases, solutions, strict=True)
        ]
        params = {
            name: ParamScale.of(np.concatenate([case.params[name].numpy() for case in cases]))
            for name in cases[0].params
        }
        length = amplitude / float(torch.cat(slopes).mean().sqrt())
        return cls(offset, amplitude, length, _conductance(cases, solutions), params)

    @property
    def load(self) -> float:
        return (self.conductance or 1.0) * self.amplitude

    def apply(self, conditions: Conditions) -> Conditions:
        """Field and load in the law's units. Lengths and parameters are scaled where the law reads them."""
        if self.conductance is None and conditions.loaded:
            raise ValueError(
                "source and flux must be zero for this law: its training data had neither, so its overall scale "
                "was never identified. Fit it again, with a solution that has a source or a flux."
            )
        values = (conditions.values - self.offset) / self.amplitude
        return replace(conditions, values=values, load=conditions.load / self.load)

    def linear(self, name: str, values: Tensor) -> Tensor:
        return (values - self.params[name].centre) / self.params[name].spread

    def logarithm(self, name: str, values: Tensor) -> Tensor:
        least = float(values.detach().min())
        if least <= 0:
            raise ValueError(
                f"params[{name!r}] must be positive, as it was in training, and it reaches {least:g}."
            )
        return (values / (self.params[name].typical or 1.0)).log()


def _conductance(cases: Sequence[Conditions], solutions: Sequence[np.ndarray]) -> float | None:
    """Of the plain diffusion whose answer to the loads is as large as the data's."""
    ratios = []
    for case, u in [pair for pair in zip(cases, solutions, strict=True) if pair[0].loaded][:8]:
        unloaded, response = harmonic_parts(case)
        ratios.append(
            np.linalg.norm(response) / max(np.linalg.norm(u - unloaded), 1e-6 * np.linalg.norm(u), 1e-300)
        )
    return float(np.median(ratios)) if ratios else None
