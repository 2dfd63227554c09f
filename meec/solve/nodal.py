"""The balance for a law that gives the whole flux at each point.

The law splits its flux as sigma = k grad u + tau. The edge cochain is

    F = k_e (u_j - u_i) + (tau_i + tau_j) / 2 . dx,    k_e^2 = k_i k_j + (b . dx)^2 / 6.

The first part couples neighbours only and leaves no zero-energy mode. The second carries what an edge
cannot see, and vanishes for an isotropic law. b = d tau / d u is the drift of a scalar field, averaged
over the ends: with it, k_e is the Scharfetter-Gummel coefficient to fourth order in the edge's Peclet
number, which takes out most of the advective error and damps oscillations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix
from meec.solve.assembly import Linearisation
from meec.solve.conditions import Conditions
from meec.solve.state import State

# (field (N, F), gradient (N, F, d)) -> (k (N,), tau (N, F, d) or None)
NodalLaw = Callable[[Tensor, Tensor], tuple[Tensor, Tensor | None]]


class NodalState(State):
    """With `tracked`, the balance is differentiable in all its inputs; without, it can give a Jacobian."""

    def __init__(self, conditions: Conditions, law: NodalLaw, field: Tensor, tracked: bool = False) -> None:
        complex, graph = conditions.complex, conditions.complex.graph
        with torch.set_grad_enabled(tracked):
            differences = graph.difference(field)
            self.inputs = field.clone().requires_grad_(), complex.gradient(differences).requires_grad_()
        with torch.enable_grad():
            self.modulus, self.rest = law(*self.inputs)
            self.drift = self._drift()
        with torch.set_grad_enabled(tracked):
            squares = torch.mul(*graph.ends(self.modulus))
            if self.drift is not None:
                self.peclet = complex.integral(self.drift[:, None])[:, 0]
                squares = squares + self.peclet**2 / 6
            self.edge_modulus = squares.sqrt()
            cochain = self.edge_modulus[:, None] * differences
            super().__init__(
                conditions, field, cochain if self.rest is None else cochain + complex.integral(self.rest)
            )

    def diffusivity(self) -> np.ndarray:
        return self.edge_modulus.detach().numpy()

    def flux(self) -> Tensor:
        flux = self.modulus[:, None, None] * self.inputs[1]
        return flux if self.rest is None else flux + self.rest

    def jacobian(self) -> BlockMatrix:
        return self._linearisation().jacobian(self._derivatives(self.inputs))

    def sensitivity(self, weights: Sequence[Tensor]) -> np.ndarray:
        """(N, F, P) the residual's derivative by `weights`, of which the law used a copy at each point."""
        return (
            self._linearisation().sensitivity(self._derivatives(weights)) * ~self.conditions.held[:, :, None]
        )

    def _drift(self) -> Tensor | None:
        if self.rest is None or self.rest.shape[1] > 1 or not self.rest.requires_grad:
            return None
        parts = [
            torch.autograd.grad(part.sum(), self.inputs[0], create_graph=True, allow_unused=True)[0]
            for part in self.rest[:, 0].unbind(dim=1)
        ]
        return None if parts[0] is None else torch.cat(parts, dim=1)

    def _linearisation(self) -> Linearisation:
        peclet = None if self.drift is None else self.peclet.numpy()
        field, modulus = self.field.detach().numpy(), self.modulus.detach().numpy()
        return Linearisation(self.conditions.complex, field, modulus, self.diffusivity(), peclet)

    @torch.enable_grad()
    def _derivatives(self, inputs: Sequence[Tensor]) -> np.ndarray:
        """(N, outputs, Q) of k, tau and b by the inputs. Points are independent, so one pass serves an output."""
        sizes = [x[0].numel() for x in inputs]
        others = [x.flatten(1).unbind(dim=1) for x in (self.rest, self.drift) if x is not None]
        outputs = [self.modulus, *(part for parts in others for part in parts)]
        table = np.zeros((len(self.modulus), len(outputs), sum(sizes)))
        for row, output in enumerate(outputs):
            if output.requires_grad:
                slopes = torch.autograd.grad(output.sum(), inputs, retain_graph=True, allow_unused=True)
                for slope, size, stop in zip(slopes, sizes, np.cumsum(sizes), strict=True):
                    if slope is not None:
                        table[:, row, stop - size : stop] = slope.reshape(len(table), -1).numpy()
        return table
