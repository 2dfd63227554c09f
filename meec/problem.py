"""A boundary-value problem on a point cloud, without its law."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from meec.arrays import Array, checked_mask, checked_points, checked_volume, per_point, require_finite
from meec.cells.blocks import checked_cells
from meec.laws.signature import Signature


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of -div(sigma) = source. NumPy arrays and tensors are both taken, in any unit.

    `values`, `source`, `flux` and each parameter may be one constant that stands for every point.
    """

    points: Array  # (N, d), d = 2 or 3
    boundary: Array  # (N,) bool
    fixed: Array  # (N,) bool, or (N, d) for rollers and symmetry planes
    values: Array  # (N,) or (N, d); read only where fixed
    params: Mapping[str, Array] = field(default_factory=dict)  # each (N,), (N, d) or (N, d, d)
    source: Array | None = None  # shaped like values
    flux: Array | None = None  # shaped like values: sigma . n, read only at free boundary points
    cells: Any = None  # (C, k) corner indices, or a list of such; they keep edges off slits and gaps
    volume: float | None = None  # the domain's measure, estimated if None

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        keep("points", checked_points(self.points))
        count, d = self.points.shape
        keep("boundary", checked_mask("boundary", self.boundary, (count,)))
        keep("values", per_point("values", self.values, count, (), (d,)))
        shape = tuple(self.values.shape)
        keep("fixed", checked_mask("fixed", self.fixed, (count,), shape))
        held = self.held.reshape(shape)
        require_finite("values", self.values, held, "fixed ")

        params = {} if self.params is None else self.params
        if not isinstance(params, Mapping) or not all(isinstance(name, str) for name in params):
            raise ValueError('params must map names to arrays, as in {"alpha": alpha}.')
        keep(
            "params", {k: per_point(f"params[{k!r}]", v, count, (), (d,), (d, d)) for k, v in params.items()}
        )
        for name, array in self.params.items():
            require_finite(f"params[{name!r}]", array)

        if self.source is not None:
            keep("source", per_point("source", self.source, count, shape[1:]))
            require_finite("source", self.source)
        if self.flux is not None:
            keep("flux", per_point("flux", self.flux, count, shape[1:]))
            require_finite("flux", self.flux, self.open.reshape(shape), "free boundary ")
        keep("cells", checked_cells(self.cells, count, d))
        keep("volume", checked_volume(self.volume))

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def rank(self) -> int:
        """0 for a scalar field, 1 for a vector field."""
        return int(self.values.ndim) - 1

    @property
    def signature(self) -> Signature:
        return Signature(self.dimension, self.rank, {name: p.ndim - 1 for name, p in self.params.items()})

    @property
    def held(self) -> np.ndarray:
        """(N, F) bool: `fixed`, for each of the field's components."""
        count = len(self.points)
        return np.broadcast_to(self.fixed.reshape(count, -1), (count, self.dimension**self.rank)).copy()

    @property
    def open(self) -> np.ndarray:
        """(N, F) bool: where the flux condition holds."""
        return self.boundary[:, None] & ~self.held

    @property
    def requires_grad(self) -> bool:
        arrays = (self.points, self.values, self.source, self.flux, *self.params.values())
        return any(isinstance(array, torch.Tensor) and array.requires_grad for array in arrays)
