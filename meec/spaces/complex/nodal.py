"""The balance for a law that gives the whole flux at each point.

The law splits its flux as sigma = k grad u + tau. The edge cochain is

    F = k_e (u_j - u_i) + (tau_i + tau_j) / 2 . dx,    k_e^2 = k_i k_j + (b . dx)^2 / 6.

The first part couples neighbours only and leaves no zero-energy mode. The second carries what an edge
cannot see, and vanishes for an isotropic law. b = d tau / d u is the drift of a scalar field, averaged
over the ends: with it, k_e is the Scharfetter-Gummel coefficient to fourth order in the edge's Peclet
number, which takes out most of the advective error and damps oscillations. A solid with memory has the
plain mean of k, and its edges slip.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from meec.laws.derivatives import derivatives, drift
from meec.laws.response import LocalLaw
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.spaces.complex.linearisation import Linearisation
from meec.spaces.complex.slipping import Slipping
from meec.spaces.complex.state import ComplexState
from meec.spaces.space import Conditions


class NodalState(ComplexState):
    """With `tracked`, the balance is differentiable in all its inputs; without, it can give a Jacobian."""

    def __init__(self, conditions: Conditions, law: LocalLaw, field: Tensor, tracked: bool = False) -> None:
        complex, graph = conditions.complex, conditions.complex.graph
        self._table: np.ndarray | None = None  # the `_derivatives` by the inputs, if they came with others
        with torch.set_grad_enabled(tracked):
            differences = graph.difference(field)
            self.inputs = field.clone().requires_grad_(), complex.gradient(differences).requires_grad_()
        with torch.enable_grad():
            self.response = response = law(*self.inputs)
            self.drift = drift(response, self.inputs[0])
        with torch.set_grad_enabled(tracked):
            self.slipping = response.remembered and Slipping(
                conditions, response, self.inputs[1], differences
            )
            if self.slipping is not None:
                self.response = response = self.slipping.response
                self.edge_modulus = torch.add(*graph.ends(response.modulus)) / 2
                cochain = self.slipping.cochain()
            else:
                squares = torch.mul(*graph.ends(response.modulus))
                if self.drift is not None:
                    self.peclet = complex.integral(self.drift[:, None])[:, 0]
                    squares = squares + self.peclet**2 / 6
                self.edge_modulus = squares.sqrt()
                cochain = self.edge_modulus[:, None] * differences
            if response.rest is not None:
                cochain = cochain + complex.integral(response.rest)
            made = 0.0 if response.reaction is None else conditions.space.integral(response.reaction)
            super().__init__(conditions, field, cochain, made)

    def diffusivity(self) -> np.ndarray:
        return self.edge_modulus.detach().numpy()

    def flux(self) -> Tensor:
        return self.response.flux(self.inputs[1])

    def reported(self) -> tuple[Tensor, Tensor | None]:
        return self.response.true(self.inputs[1])

    def stiffness(self) -> BlockMatrix:
        table, self._table = self._derivatives(self.inputs) if self._table is None else self._table, None
        matrix = self._linearisation().jacobian(np.ascontiguousarray(table))
        if self.response.reaction is None:
            return matrix
        pattern, (count, components) = self.space.complex.graph.pattern, self.field.shape
        made = self._made(self.inputs)
        by_gradient = made[:, :, components:].reshape(count, components, components, -1)
        blocks = np.einsum("zfgd,zd->zfg", by_gradient[pattern.rows], self.space.complex.gradient.weights)
        blocks[pattern.diagonal] += made[:, :, :components]
        matrix.blocks[matrix.pattern.places(pattern)] -= blocks
        return matrix

    def sensitivity(self, weights: Sequence[Tensor], alone: bool = False) -> np.ndarray:
        own = sum(x.shape[1:].numel() for x in self.inputs)
        table, self._table = np.split(self._derivatives([*weights, *self.inputs]), [-own], axis=2)
        slopes = self._linearisation().sensitivity(table)
        if self.response.reaction is not None:
            slopes -= self._made(weights)
        return slopes

    def coupling(self, value: Tensor, gradient: Tensor) -> list[tuple[Pattern, np.ndarray]]:
        near, (_, others, d), f = self.space.complex.graph.pattern, gradient.shape, self.field.shape[1]
        table, found = self._derivatives([value, gradient]), []
        made = None if self.response.reaction is None else self._made([value, gradient])
        for other in range(others):
            slopes = slice(others + other * d, others + other * d + d)
            # The other component stands in for this field's first, and no edge sees it directly.
            own = np.zeros((*table.shape[:2], f + f * d))
            own[:, :, 0], own[:, :, f : f + d] = table[:, :, other], table[:, :, slopes]
            matrix = BlockMatrix(near, np.zeros((len(near.columns), f, f)))
            if own.any():
                linearisation = self._linearisation()
                linearisation.stiffness[:] = 0
                matrix = linearisation.jacobian(own)
            entries = matrix.blocks[:, :, 0]
            if made is not None:
                local = np.einsum(
                    "zfd,zd->zf", made[near.rows, :, slopes], self.space.complex.gradient.weights
                )
                local[near.diagonal] += made[:, :, other]
                entries[matrix.pattern.places(near)] -= local
            found.append((matrix.pattern, entries))
        return found

    def _lacking(self) -> Tensor:
        return super()._lacking() - (0.0 if self.slipping is None else self.slipping.missed())

    def _made(self, inputs: Sequence[Tensor]) -> np.ndarray:
        """(N, F, Q) the derivative of the integrated reaction."""
        return self.space.lumps.detach().numpy()[:, None, None] * derivatives(
            [self.response.reaction], inputs
        )

    def _linearisation(self) -> Linearisation:
        peclet = None if self.drift is None else self.peclet.numpy()
        field, modulus = self.field.detach().numpy(), self.response.modulus.detach().numpy()
        found = Linearisation(self.space, field, modulus, self.diffusivity(), peclet)
        if (own := self.slipping) is not None and own.turning is not None and own.slips is not None:
            found.by_drift = found.by_ends(-own.slips / 2)
        return found

    def _derivatives(self, inputs: Sequence[Tensor]) -> np.ndarray:
        """(N, outputs, Q) of k, tau and b. What turns the slips stands in the place of b."""
        third = self.drift if self.slipping is None else self.slipping.turning
        return derivatives([self.response.modulus, self.response.rest, third], inputs)
