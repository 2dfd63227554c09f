"""Fit MEEC-Net's kernel to a known flux on random edges, without solving anything."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from datagen.pdes.advection_diffusion import DIFFUSIVITY
from meec import Descent, MeecNet
from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature

MAX_FIELD, MAX_SLOPE = 1.1, 9.0
BATCH, BATCHES = 512, 32


@dataclass(frozen=True, eq=False)
class Edges:
    """Of unit length, along x: the kernel sees neither length nor direction."""

    means: Tensor  # (E,) of u
    slopes: Tensor  # (E,)
    velocities: Tensor  # (E, 2) unit vectors

    @staticmethod
    def draw(rng: np.random.Generator, count: int) -> Edges:
        means, slopes, angles = torch.from_numpy(rng.uniform(-1, 1, (3, count)))
        velocities = torch.stack([torch.cos(np.pi * angles), torch.sin(np.pi * angles)], dim=1)
        return Edges(MAX_FIELD * means, MAX_SLOPE * slopes, velocities)

    def true_flux(self) -> Tensor:
        """Of nonlinear advection-diffusion: eps grad u - (u + u^2 / 2) v."""
        return DIFFUSIVITY * self.slopes - (self.means + self.means**2 / 2) * self.velocities[:, 0]


class Pretraining(torch.nn.Module):
    def __init__(self, method: str, seed: int) -> None:
        super().__init__()
        velocity = ParamScale(centre=0.0, spread=1.0, typical=None, varies=False)
        scales = Scales(length=1 / MAX_SLOPE, conductance=DIFFUSIVITY / 2, params={"v": velocity})
        self.net = MeecNet(Signature(2, 0, {"v": 1}), scales, method, seed=seed)
        self.rng = np.random.default_rng(seed)

    def forward(self, edges: Edges) -> Tensor:
        steps = torch.tensor([[1.0, 0.0]], dtype=torch.float64).expand(len(edges.means), 2)
        tail, head = edges.means - edges.slopes / 2, edges.means + edges.slopes / 2
        return self.net.flux(steps, tail, head, {"v": (edges.velocities, edges.velocities)})[:, 0]

    def descend(self, steps: int, learning_rate: float) -> float:
        """Train on. Returns the flux's relative L2 error on edges that it was not trained on."""
        batches = [Edges.draw(self.rng, BATCH) for _ in range(BATCHES)]
        descent = Descent(
            self, batches, [edges.true_flux() for edges in batches], learning_rate=learning_rate
        )
        for _ in range(steps):
            descent.step()
        descent.restore_best()
        fresh = Edges.draw(self.rng, 20 * BATCH)
        with torch.no_grad():
            return float((self(fresh) - fresh.true_flux()).norm() / fresh.true_flux().norm())
