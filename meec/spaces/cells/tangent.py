"""The balance on cells, linearised."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix
from meec.linalg.small import product
from meec.spaces.cells.assembly import assemble
from meec.spaces.cells.interpolation import Interpolation


def dilation(space: Interpolation, values: Tensor, gradients: Tensor) -> Tensor:
    """(S,) the trace of the strain, a ring's hoop included."""
    trace = gradients.diagonal(dim1=1, dim2=2).sum(dim=1)
    return trace if space.depth else trace + values[:, 0] / space.radii


@dataclass(frozen=True, eq=False)
class Tangent:
    space: Interpolation
    # (S, F, m, F, m): sigma by the gradient if m = d, or (-r, sigma) by (u, gradient) if m = 1 + d. It is the response
    # to a change that leaves each cell's mean dilation as it is.
    local: Tensor
    swelling: tuple[Tensor, Tensor] | None = (
        None  # each (S, F, m): the response to that mean; the dilation's slopes
    )
    linear: bool = False  # whether a linear function stands in place of that mean

    kept: dict[str, Any] = field(default_factory=dict)  # by the error estimate, for the next load case

    @classmethod
    def relieved(cls, space: Interpolation, table: Tensor, relief: Tensor) -> Tangent:
        """At small strain, from the law's own derivative and the (S,) share of the dilation that is spared."""
        d = table.shape[1]
        response = table[..., -d:].diagonal(dim1=3, dim2=4).mean(dim=3) * relief[:, None, None]
        slopes = torch.zeros_like(response)
        slopes[:, :, -d:] = torch.eye(d)
        if space.depth is None:
            slopes[:, 0, 0] = 1 / space.radii.detach()
        return cls(space, table - torch.einsum("sfm,sgn->sfmgn", response, slopes), (response, slopes))

    @property
    def wide(self) -> bool:
        return self.local.shape[2] > self.space.points.shape[1]

    def parts(self, jets: Tensor) -> tuple[Tensor | None, Tensor]:
        """A (S, F, m) response as `Interpolation.tested` takes it."""
        return (jets[:, :, 0], jets[:, :, 1:]) if self.wide else (None, jets)

    @torch.no_grad()
    def __call__(self, jets: Tensor) -> Tensor:
        """(S, F, m) the response to a change of the same shape."""
        count, f, m = jets.shape
        tables = self.local.reshape(count, f * m, -1)
        if tables.stride(0) == 0:
            response = (jets.flatten(1) @ tables[0].T).reshape(jets.shape)
        else:
            response = product(tables, jets.reshape(count, -1, 1)).reshape(jets.shape)
        if self.swelling is None:
            return response
        return (
            response
            + self.swelling[0]
            * self.space.means((self.swelling[1] * jets).sum(dim=(1, 2)), self.linear)[:, None, None]
        )

    @torch.no_grad()
    def matrix(self) -> BlockMatrix:
        space = self.space
        tables, filters = space.split(self.local), space.filters * (self.local.shape[1] > 1)
        if self.swelling is None:
            return assemble(space.pattern, space.bases, tables, filters)
        shapes = torch.stack([torch.ones_like(space.radii), *(space.tilts if self.linear else ())], dim=1)
        swellings = list(zip(*map(space.split, (*self.swelling, shapes)), strict=True))
        return assemble(space.pattern, space.bases, tables, filters, swellings)
