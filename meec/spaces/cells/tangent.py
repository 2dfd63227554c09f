"""The balance on cells, linearised."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meec import xp
from meec.linalg.pattern import BlockMatrix
from meec.linalg.small import product
from meec.spaces.cells.assembly import assemble
from meec.spaces.cells.interpolation import Interpolation
from meec.xp import Array, to_numpy


def dilation(space: Interpolation, values: Array, gradients: Array) -> Array:
    """(S,) the trace of the strain, a ring's hoop included."""
    trace = gradients.diagonal(0, 1, 2).sum(axis=1)
    return trace if space.depth else trace + values[:, 0] / space.radii


@dataclass(frozen=True, eq=False)
class Tangent:
    space: Interpolation
    # (S, F, m, F, m): sigma by the gradient if m = d, or (-r, sigma) by (u, gradient) if m = 1 + d. It is the response
    # to a change that leaves each cell's mean dilation as it is.
    local: np.ndarray
    # Each (S, F, m): the response to that mean, and the dilation's slopes.
    swelling: tuple[np.ndarray, np.ndarray] | None = None
    linear: bool = False  # whether a linear function stands in place of that mean

    kept: dict[str, Any] = field(default_factory=dict)  # by the error estimate, for the next load case

    @classmethod
    def relieved(cls, space: Interpolation, table: np.ndarray, relief: np.ndarray) -> Tangent:
        """At small strain, from the law's own derivative and the (S,) share of the dilation that is spared."""
        d = table.shape[1]
        response = table[..., -d:].diagonal(0, 3, 4).mean(axis=3) * relief[:, None, None]
        slopes = np.zeros_like(response)
        slopes[:, :, -d:] = np.eye(d)
        if space.depth is None:
            slopes[:, 0, 0] = 1 / to_numpy(space.radii)
        return cls(space, table - response[..., None, None] * slopes[:, None, None], (response, slopes))

    @property
    def wide(self) -> bool:
        return self.local.shape[2] > self.space.points.shape[1]

    def parts(self, jets: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """A (S, F, m) response as `Interpolation.tested` takes it."""
        return (jets[:, :, 0], jets[:, :, 1:]) if self.wide else (None, jets)

    @xp.tracking(False)
    def __call__(self, jets: np.ndarray) -> np.ndarray:
        """(S, F, m) the response to a change of the same shape."""
        count, f, m = jets.shape
        tables = self.local.reshape(count, f * m, -1)
        if tables.strides[0] == 0:
            response = (xp.flatten(jets, 1) @ tables[0].T).reshape(jets.shape)
        else:
            response = product(tables, jets.reshape(count, -1, 1)).reshape(jets.shape)
        if self.swelling is None:
            return response
        return (
            response
            + self.swelling[0]
            * self.space.means((self.swelling[1] * jets).sum(axis=(1, 2)), self.linear)[:, None, None]
        )

    @xp.tracking(False)
    def matrix(self) -> BlockMatrix:
        space = self.space
        tables, filters = space.split(self.local), space.filters * (self.local.shape[1] > 1)
        if self.swelling is None:
            return assemble(space.pattern, space.bases, tables, filters)
        shapes = np.stack(
            [np.ones(len(self.local)), *map(to_numpy, space.tilts if self.linear else ())], axis=1
        )
        swellings = list(zip(*map(space.split, (*self.swelling, shapes)), strict=True))
        return assemble(space.pattern, space.bases, tables, filters, swellings)
