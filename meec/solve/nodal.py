"""The balance for a law that gives the whole flux at each point.

The law splits its flux as sigma = k grad u + tau. The edge cochain is

    F = sqrt(k_i k_j) (u_j - u_i) + (tau_i + tau_j) / 2 . dx.

The first part couples neighbours only and leaves no zero-energy mode. The second carries what an edge
cannot see, and vanishes for an isotropic law.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix
from meec.solve.assembly import assemble_jacobian, assemble_sensitivity
from meec.solve.conditions import Conditions
from meec.solve.state import State

# (field (N, F), gradient (N, F, d)) -> (k (N,), tau (N, F, d) or None)
NodalLaw = Callable[[Tensor, Tensor], tuple[Tensor, Tensor | None]]


class NodalState(State):
    """With `tracked`, the balance is differentiable in all its inputs; without, it can give a Jacobian."""

    def __init__(self, conditions: Conditions, law: NodalLaw, field: Tensor, tracked: bool = False) -> None:
        complex = conditions.complex
        with torch.set_grad_enabled(tracked):
            self.differences = complex.graph.difference(field)
            self.inputs = field, complex.gradient(self.differences)
        if not tracked:
            self.inputs = field.detach().requires_grad_(), self.inputs[1].requires_grad_()
        with torch.enable_grad():
            self.modulus, self.rest = law(*self.inputs)
        with torch.set_grad_enabled(tracked):
            tail, head = complex.graph.ends(self.modulus.sqrt())
            self.edge_modulus = tail * head
            cochain = self.edge_modulus[:, None] * self.differences
            if self.rest is not None:
                tail, head = complex.graph.ends(self.rest)
                cochain = cochain + torch.einsum("efd,ed->ef", tail + head, complex.steps) / 2
            super().__init__(conditions, field, cochain)

    def diffusivity(self) -> np.ndarray:
        return self.edge_modulus.detach().numpy()

    def flux(self) -> Tensor:
        flux = self.modulus[:, None, None] * self.inputs[1]
        return flux if self.rest is None else flux + self.rest

    def jacobian(self) -> BlockMatrix:
        return assemble_jacobian(self._stencil(), self.conditions.complex, self._derivatives(self.inputs))

    def sensitivity(self, weights: Sequence[Tensor]) -> np.ndarray:
        """(N, F, P) the residual's derivative by `weights`, of which the law used a copy at each point."""
        slopes = assemble_sensitivity(self._stencil(), self.conditions.complex, self._derivatives(weights))
        return slopes * ~self.conditions.held[:, :, None]

    def _stencil(self) -> tuple[np.ndarray, np.ndarray]:
        return self.field.detach().numpy(), self.modulus.detach().numpy()

    @torch.enable_grad()
    def _derivatives(self, inputs: Sequence[Tensor]) -> np.ndarray:
        """(N, 1 + F d, Q) of k and tau by the inputs. Points are independent, so one pass serves an output."""
        count, components, d = self.inputs[1].shape
        sizes = [x[0].numel() for x in inputs]
        outputs = [self.modulus, *(() if self.rest is None else self.rest.flatten(1).unbind(dim=1))]
        table = np.zeros((count, 1 + components * d, sum(sizes)))
        for row, output in enumerate(outputs):
            if output.requires_grad:
                slopes = torch.autograd.grad(output.sum(), inputs, retain_graph=True, allow_unused=True)
                for slope, size, stop in zip(slopes, sizes, np.cumsum(sizes), strict=True):
                    if slope is not None:
                        table[:, row, stop - size : stop] = slope.reshape(count, -1).numpy()
        return table
