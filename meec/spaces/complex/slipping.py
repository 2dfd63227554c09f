"""What holds the neighbours of a point to its gradient, in a solid that flows.

Beside the stress at its ends, an edge carries k (du - grad u . dx) from each. With an elastic k that would hold back a
flow, and carry a load past the limit. So each end slips as its point flows, as the stress itself relaxes:

    force = k (du - grad u . dx - F slip) / (1 + HASTE flowed)

`flowed` is the step's inelastic strain over the elastic one. It is foretold from the step before, since a force that
fell with the step's own would leave the balance several roots. A point that unloads has its whole stiffness again, and
one that flows never loses all of it. A slip is a vector of the part at rest, and so turns with it.
"""

from __future__ import annotations

import torch
from torch import Tensor

from meec.laws.recall import FLOWED, STRAINED, STRESSED
from meec.laws.response import Response
from meec.spaces.space import Conditions

HASTE = 16.0  # times as fast as a stress across the flow. Less stiffens a band of shear, and more softens the rest.


class Slipping:
    def __init__(
        self, conditions: Conditions, response: Response, gradient: Tensor, differences: Tensor
    ) -> None:
        assert conditions.memory is not None and response.remembered is not None
        self.complex, self.finite = conditions.complex, bool(conditions.finite)
        self.gradient, self.differences, self.slips = gradient, differences, conditions.memory.slips
        with torch.enable_grad():
            self.kept = 1 / (1 + HASTE * conditions.memory.pace * conditions.memory.history[:, FLOWED])
            modulus = response.modulus * self.kept
            rest = response.flux(gradient) - modulus[:, None, None] * gradient
            # What a slip is multiplied by, as far as that is by the gradient.
            self.turning = modulus.detach()[:, None, None] * gradient if self.finite else None
        self.offsets = self._moved(self.slips)  # (2, E, F) at the tails and at the heads
        remembered = response.remembered._replace(slips=self._slipped())
        self.response = response._replace(modulus=modulus, rest=rest, remembered=remembered)

    def cochain(self) -> Tensor:
        """(E, F) without the integral of the response's rest."""
        return (self._ends(self.response.modulus)[..., None] * (self.differences - self.offsets)).mean(dim=0)

    def missed(self) -> Tensor:
        """(E, F) the slips at the secant modulus. A flow that varies within a spacing is not resolved."""
        own = self.response.remembered
        assert own is not None and own.slips is not None
        secant = own.history[:, STRESSED] / (2 * own.history[:, STRAINED] + 1e-300)
        return (self._ends(secant)[..., None] * self._moved(own.slips)).mean(dim=0)

    def _ends(self, nodal: Tensor) -> Tensor:
        return torch.stack(self.complex.graph.ends(nodal))

    def _times(self, tensors: Tensor, vectors: Tensor) -> Tensor:
        pairs = zip(self._ends(tensors).unbind(3), vectors.unbind(-1), strict=True)
        first, *rest = (x * y[..., None] for x, y in pairs)  # faster than a short sum(dim)
        return sum(rest, first)

    def _moved(self, slips: Tensor | None) -> Tensor:
        if slips is None:
            return torch.zeros_like(self.differences).expand(2, -1, -1)
        return slips + self._times(self.gradient, slips) if self.finite else slips

    def _slipped(self) -> Tensor:
        gaps = self.differences - self._times(self.gradient, self.complex.steps)
        moved = torch.lerp(gaps, self.offsets, self._ends(self.kept)[..., None])
        if not self.finite:
            return moved
        return self._times(torch.linalg.inv_ex(torch.eye(moved.shape[2]) + self.gradient)[0], moved)
