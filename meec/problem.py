"""A boundary-value problem on a part, without its law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from meec.arrays import (
    Array,
    checked_mask,
    checked_points,
    checked_volume,
    per_point,
    require_finite,
    to_numpy,
)
from meec.cells.blocks import checked_cells
from meec.laws.signature import Signature
from meec.limits import GEOMETRIES
from meec.loads import Load
from meec.regions import PerCell, Region, checked_data

ON_AXIS = 1e-6  # of the largest radius: files round their coordinates


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of -div(sigma) = source. NumPy arrays and tensors are both taken, in any unit.

    `values`, `source`, `flux` and each parameter may be one constant that stands for every point.
    """

    points: Array  # (N, d), d = 2 or 3
    boundary: Array  # (N,) bool
    fixed: Array  # (N,) bool, or (N, d) for rollers and symmetry planes
    values: Array  # (N,) or (N, d); read only where fixed
    params: Mapping[str, Any] = field(default_factory=dict)  # each (N,), (N, d) or (N, d, d); or a PerCell
    source: Any = None  # shaped like values, or a PerCell
    flux: Array | None = None  # shaped like values: sigma . n, read only at free boundary points
    cells: Any = None  # (C, k) nodes in VTK's order, or a list of such
    volume: float | None = None  # the domain's measure, estimated if None
    loads: Sequence[Load] = ()  # on regions; they add to `flux`
    supports: Sequence[Any] = ()  # the regions that `fixed` is made of, if it is several
    geometry: str | None = None  # what a 2D part stands for: one of GEOMETRIES
    thickness: float = 1.0  # of a plane part
    method: str | None = None  # "cells", "points" or a complex's name; by default the cells, if there are any
    regions: Mapping[str, Any] = field(
        default_factory=dict
    )  # named, where a poor fit looks for what is left out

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
        keep("cells", checked_cells(self.cells, count, d))

        params = {} if self.params is None else self.params
        if not isinstance(params, Mapping) or not all(isinstance(name, str) for name in params):
            raise ValueError('params must map names to arrays, as in {"alpha": alpha}.')
        tails = (), (d,), (d, d)
        keep(
            "params",
            {k: checked_data(f"params[{k!r}]", v, count, self.cells, *tails) for k, v in params.items()},
        )
        if self.source is not None:
            keep("source", checked_data("source", self.source, count, self.cells, shape[1:]))
        if self.flux is not None:
            keep("flux", per_point("flux", self.flux, count, shape[1:]))
            require_finite("flux", self.flux, self.open.reshape(shape), "free boundary ")
        keep("volume", checked_volume(self.volume))

        if not isinstance(self.loads, Sequence) or not all(isinstance(load, Load) for load in self.loads):
            raise ValueError(
                "loads must be a list of meec.Flux, meec.Convection, meec.Pressure or meec.Force."
            )
        keep("loads", tuple(load.checked(f"loads[{k}]", shape) for k, load in enumerate(self.loads)))
        supports = enumerate(self.supports)
        keep("supports", tuple(Region.checked(f"supports[{k}]", own, (count,), shape) for k, own in supports))
        if self.supports and not np.array_equal(
            self.held, np.any([self.spread(s.mask) for s in self.supports], 0)
        ):
            raise ValueError("supports must together mark what fixed marks, and no more.")
        keep(
            "regions",
            {k: Region.checked(f"regions[{k!r}]", own, (count,)) for k, own in self.regions.items()},
        )
        self._check_geometry()

    def _check_geometry(self) -> None:
        if self.geometry not in (None, *GEOMETRIES):
            raise ValueError(f"geometry must be one of {', '.join(GEOMETRIES)}, not {self.geometry!r}.")
        if not isinstance(self.thickness, int | float | np.number) or not 0 < self.thickness < np.inf:
            raise ValueError(f"thickness must be one positive number, not {self.thickness!r}.")
        if self.dimension == 3 and (self.geometry or self.thickness != 1):
            raise ValueError(
                "geometry and thickness say what a 2D part stands for, and this one is 3D. Leave them out."
            )
        if self.geometry == "axisymmetric":
            radii = to_numpy(self.points)[:, 0]
            if self.thickness != 1:
                raise ValueError(
                    "An axisymmetric part goes all the way round, and has no thickness. Leave it out."
                )
            if radii.min() < -ON_AXIS * np.abs(radii).max():
                raise ValueError(
                    f"x is the radius of an axisymmetric part, and here it reaches {radii.min():.6g}. "
                    "Keep the half with x >= 0, with the axis along y."
                )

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
    def depth(self) -> float | None:
        """What a measure in the plane is multiplied by: the thickness, or None for 2 pi x."""
        return None if self.geometry == "axisymmetric" else float(self.thickness)

    def spread(self, mask: np.ndarray) -> np.ndarray:
        """(N, F) bool: an (N,) or (N, d) mask, for each of the field's components."""
        return np.broadcast_to(mask.reshape(len(mask), -1), (len(mask), self.dimension**self.rank)).copy()

    @property
    def held(self) -> np.ndarray:
        """(N, F) bool: `fixed`, for each of the field's components."""
        return self.spread(self.fixed)

    @property
    def open(self) -> np.ndarray:
        """(N, F) bool: where the flux condition holds."""
        return self.boundary[:, None] & ~self.held

    @property
    def requires_grad(self) -> bool:
        data = (self.points, self.values, self.source, self.flux, *self.params.values())
        arrays = [each.values if isinstance(each, PerCell) else each for each in data]
        arrays += [amount for load in self.loads for amount in load.amounts.values()]
        return any(isinstance(array, torch.Tensor) and array.requires_grad for array in arrays)

    def detached(self) -> Problem:
        """The same, with no gradient."""
        if not self.requires_grad:
            return self

        def bare(data: Any) -> Any:
            return (
                replace(data, values=to_numpy(data.values)) if isinstance(data, PerCell) else to_numpy(data)
            )

        return replace(
            self,
            **{name: bare(getattr(self, name)) for name in ("points", "values", "source", "flux")},
            params={name: bare(data) for name, data in self.params.items()},
            loads=[replace(load, **{k: bare(v) for k, v in load.amounts.items()}) for load in self.loads],
        )
