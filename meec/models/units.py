"""The units of a law, found from its training data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from meec.laws.scales import ParamScale, Scales
from meec.solve.picard import harmonic_parts
from meec.spaces.space import Conditions


def scales_of(cases: Sequence[Conditions], solutions: Sequence[np.ndarray]) -> Scales:
    """Each solution is (n, F), at all the nodes of its case."""
    offset = min(float(u.min()) for u in solutions) if solutions[0].shape[1] == 1 else 0.0
    amplitude = max(float(np.linalg.norm(u - offset, axis=1).max()) for u in solutions)
    slopes = [
        case.space.gradients(torch.from_numpy(u)).square().sum(dim=(1, 2))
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
        unloaded, response = harmonic_parts(case if case.exchange is None else _as_load(case, u))
        ratios.append(
            np.linalg.norm(response) / max(np.linalg.norm(u - unloaded), 1e-6 * np.linalg.norm(u), 1e-300)
        )
    return float(np.median(ratios)) if ratios else None


def _as_load(case: Conditions, solution: np.ndarray) -> Conditions:
    """Convection as the flux that the data show. A part that it alone holds is held at one point instead."""
    parts, field = case.space.parts, torch.from_numpy(solution)
    held = case.held.copy()
    firsts = np.unique(parts, return_index=True)[1]
    held[firsts[np.bincount(parts, case.fixed[:, 0]) == 0]] = True
    return replace(
        case, held=held, values=field * torch.from_numpy(held), load=case.inflow(field), exchange=None
    )
