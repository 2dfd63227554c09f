"""A problem on a part, steady or in time, without its law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from meec import xp
from meec.arrays import (
    Array,
    checked_mask,
    checked_points,
    checked_volume,
    per_point,
    require_finite,
    to_numpy,
)
from meec.laws.signature import Signature
from meec.limits import BALL, GEOMETRIES
from meec.problem.cells import checked_cells, strung
from meec.problem.fields import LONE, NO_VALUES, Field, Key, named, split
from meec.problem.loads import NOT_LOADS, Load
from meec.problem.regions import PerCell, Region, checked_data
from meec.problem.schedules import checked_times

ON_AXIS = 1e-6  # of the largest radius: files round their coordinates


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of -div(sigma) = source. NumPy arrays and tensors are both taken, in any unit.

    `values`, `source`, `flux` and each parameter may be one constant that stands for every point.

    With `times`, these and the loads' amounts may have a row for each time, or be functions of it. For coupled fields,
    `fixed`, `values`, `initial`, `source`, `flux`, `loads` and `supports` map each field's name to its own.
    """

    points: Array  # (N, d), d = 1, 2 or 3
    boundary: Array  # (N,) bool
    fixed: Array = None  # (N,) bool, or (N, d) for rollers and symmetry planes
    values: Array = None  # (N,) or (N, d); read only where fixed
    params: Mapping[str, Any] = field(default_factory=dict)  # each (N,), (N, d) or (N, d, d); or a PerCell
    source: Any = None  # shaped like values, or a PerCell
    flux: Array | None = None  # shaped like values: sigma . n, read only at free boundary points
    cells: Any = None  # (C, k) nodes in VTK's order, or a list of such
    volume: float | None = None  # the domain's measure, estimated if None
    loads: Any = ()  # on regions; they add to `flux`
    supports: Any = ()  # the regions that `fixed` is made of, if it is several
    geometry: str | None = None  # what a 2D part stands for: one of GEOMETRIES. A 1D one may be "spherical".
    thickness: float = 1.0  # of a plane part
    method: str | None = None  # "cells", "points" or a complex's name; by default the cells, if there are any
    # Named, where a poor fit looks for what is left out.
    regions: Mapping[str, Any] = field(default_factory=dict)
    times: Any = None  # (T,) rising: when the field is wanted, or was seen
    initial: Array = None  # shaped like values: the field at the first of the times
    radial: bool = False  # an axisymmetric 1D part may be spherical instead, and a fit chooses

    def __post_init__(self) -> None:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        keep("points", checked_points(self.points, lines=True))
        count, d = self.points.shape
        keep("boundary", checked_mask("boundary", self.boundary, (count,)))
        if d == 1 and self.cells is None:
            keep("cells", strung(to_numpy(self.points)[:, 0], self.boundary))
        keep("cells", checked_cells(self.cells, count, d))
        keep("times", None if self.times is None else checked_times(self.times))
        if self.compound:
            first = next(iter(self.fields.values())).problem
            keep("regions", first.regions)
            return
        if self.fixed is None or np.shape(self.fixed) == ():
            keep("fixed", np.full(count, False if self.fixed is None else self.fixed))
        if self.values is None:
            if np.any(np.asarray(self.fixed)):
                raise ValueError(NO_VALUES)
            keep("values", np.zeros(np.shape(self.fixed)))
        keep("values", per_point("values", self.values, count, (), *[(d,)] * (d > 1)))
        shape = tuple(self.values.shape)
        keep("fixed", checked_mask("fixed", self.fixed, (count,), shape))
        held = self.held.reshape(shape)
        require_finite("values", self.values, held, "fixed ")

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
            raise ValueError(NOT_LOADS)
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
        if self.geometry not in (None, *GEOMETRIES, BALL):
            raise ValueError(
                f"geometry must be one of {', '.join((*GEOMETRIES, BALL))}, not {self.geometry!r}."
            )
        if self.geometry == BALL and self.dimension > 1:
            raise ValueError(
                f"A spherical part has one coordinate, its radius, and this one is {self.dimension}D. Half of a "
                "ball's section is axisymmetric."
            )
        if not isinstance(self.thickness, int | float | np.number) or not 0 < self.thickness < np.inf:
            raise ValueError(f"thickness must be one positive number, not {self.thickness!r}.")
        if self.dimension == 3 and (self.geometry or self.thickness != 1):
            raise ValueError(
                "geometry and thickness say what a 2D part stands for, and this one is 3D. Leave them out."
            )
        if self.dimension == 1 and self.geometry not in (None, "axisymmetric", BALL):
            raise ValueError(
                f"A 1D part is a bar or, if axisymmetric or spherical, a radius, and not {self.geometry}."
            )
        if self.radial and (self.dimension, self.geometry) not in ((1, "axisymmetric"), (1, BALL)):
            raise ValueError("Only a 1D part that is axisymmetric can be radial. Leave radial out.")
        if self.depth is None:
            radii = to_numpy(self.points)[:, 0]
            if self.thickness != 1:
                raise ValueError(
                    f"A part that is {self.geometry} goes all the way round, and has no thickness. Leave it out."
                )
            if radii.min() < -ON_AXIS * np.abs(radii).max():
                raise ValueError(
                    f"x is the radius of a part that is {self.geometry}, and here it reaches {radii.min():.6g}. "
                    "Keep the half with x >= 0, with the axis along y."
                )

    @property
    def named(self) -> bool:
        """Whether its fields have names, so that results are dicts."""
        return named(self)

    @property
    def compound(self) -> bool:
        """Whether it is in time or has named fields. Its conditions are then as given, and checked in `fields`."""
        return self.times is not None or self.initial is not None or self.named

    @cached_property
    def fields(self) -> dict[str, Field]:
        return split(self) if self.compound else {LONE: Field(self, None, {})}

    @property
    def first(self) -> Problem:
        """The steady problem of the first field, at the first time."""
        return next(iter(self.fields.values())).problem if self.compound else self

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def rank(self) -> int:
        """0 for a scalar field, 1 for a vector field."""
        return int(self.first.values.ndim) - 1

    @property
    def signature(self) -> Signature:
        ranks = {name: each.ndim - 1 for name, each in self.first.params.items()}
        return Signature(self.dimension, self.rank, ranks)

    @property
    def depth(self) -> float | None:
        """What a measure in the plane is multiplied by: the thickness, or None for 2 pi x, in a ball 4 pi x^2."""
        return None if self.geometry in ("axisymmetric", BALL) else float(self.thickness)

    def spread(self, mask: np.ndarray) -> np.ndarray:
        """(N, F) bool: an (N,) or (N, d) mask, for each of the field's components."""
        return np.broadcast_to(mask.reshape(len(mask), -1), (len(mask), self.dimension**self.rank)).copy()

    @property
    def held(self) -> np.ndarray:
        """(N, F) bool: `fixed`, for each of the field's components."""
        return self.spread(self.first.fixed)

    @property
    def open(self) -> np.ndarray:
        """(N, F) bool: where the flux condition holds."""
        return self.boundary[:, None] & ~self.held

    @property
    def arrays(self) -> dict[Key, Array]:
        """All the numbers of a steady problem of one field."""
        data: dict[Key, Any] = {
            (name, "", ""): getattr(self, name) for name in ("points", "values", "source", "flux")
        }
        data |= {("params", name, ""): each for name, each in self.params.items()}
        for index, load in enumerate(self.loads):
            data |= {("loads", index, name): amount for name, amount in load.amounts.items()}
        return {key: each.values if isinstance(each, PerCell) else each for key, each in data.items()}

    @property
    def tracked(self) -> list[Array]:
        """Its tensors that require a gradient."""
        if self.compound:
            arrays = [array for each in self.fields.values() for array in each.arrays]
        else:
            arrays = list(self.arrays.values())
        return [array for array in arrays if xp.watched(array)]

    @property
    def requires_grad(self) -> bool:
        return bool(self.tracked)

    def detached(self) -> Problem:
        """The same, with no gradient."""
        if not self.requires_grad:
            return self
        names = ("points", "values", "source", "flux", "params", "loads", "initial")
        return replace(self, **{name: _bare(getattr(self, name)) for name in names})


def _bare(data: Any) -> Any:
    match data:
        case Mapping():
            return {name: _bare(each) for name, each in data.items()}
        case list() | tuple():
            return [_bare(each) for each in data]
        case Load():
            return replace(data, **_bare(data.amounts))
        case PerCell():
            return replace(data, values=to_numpy(data.values))
    return to_numpy(data)
