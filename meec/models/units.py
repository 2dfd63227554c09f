"""The units of a law, found from its training data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from meec.laws.scales import ParamScale, Scales
from meec.solve.conditions import Conditions
from meec.solve.picard import harmonic_parts


def scales_of(cases: Sequence[Conditions], solutions: Sequence[np.ndarray]) -> Scales:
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
    return Scales(offset, amplitude, length, _conductance(cases, solutions), params)


def _conductance(cases: Sequence[Conditions], solutions: Sequence[np.ndarray]) -> float | None:
    """Of the plain diffusion whose answer to the loads is as large as the data's."""
    ratios = []
    for case, u in [pair for pair in zip(cases, solutions, strict=True) if pair[0].loaded][:8]:
        unloaded, response = harmonic_parts(case)
        ratios.append(
            np.linalg.norm(response) / max(np.linalg.norm(u - unloaded), 1e-6 * np.linalg.norm(u), 1e-300)
        )
    return float(np.median(ratios)) if ratios else None
