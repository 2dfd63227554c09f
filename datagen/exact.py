"""The true law of each problem, on the complex: the error that is left is the discretisation's alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor

from datagen.pdes.advection_diffusion import DIFFUSIVITY
from datagen.pdes.elasticity import LAMBDA, MU
from meec import Formula
from meec.laws.terms.elasticity import STABILISED


def elastic(mu: float, lam: float) -> Callable[[Tensor, Tensor, Mapping[str, Tensor]], tuple[float, Tensor]]:
    def law(u: Tensor, gradient: Tensor, params: Mapping[str, Tensor]) -> tuple[float, Tensor]:
        dilation = torch.einsum("nii->n", gradient)[:, None, None] * torch.eye(u.shape[1])
        along_edges = STABILISED[u.shape[1]] * mu  # as in the learned law
        return along_edges, mu * (gradient + gradient.mT) + lam * dilation - along_edges * gradient

    return law


# The velocity is free of divergence, so v . grad u = div(u v) and (1 + u) v . grad u = div((u + u^2 / 2) v).
LAWS: dict[str, Callable[..., Any]] = {
    "advection-diffusion": lambda u, _, p: (DIFFUSIVITY, -u[:, None] * p["v"]),
    "nonlinear-advection-diffusion": lambda u, _, p: (DIFFUSIVITY, -(u + u**2 / 2)[:, None] * p["v"]),
    "darcy": lambda u, _, p: (p["alpha"], None),
    "nonlinear-darcy": lambda u, _, p: (p["alpha"] + u, None),
    "elasticity": elastic(MU, LAMBDA),
}


def exact_model(pde: str, method: str = "adaptive") -> Formula:
    if pde not in LAWS:
        raise ValueError(f"No exact law is written down for {pde!r}. There is one for {', '.join(LAWS)}.")
    return Formula(LAWS[pde], method)
