"""A problem's conditions on a discretisation: duplicates merged, loads integrated, parameters at the sites."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place
from meec.laws.scales import Scales
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import rigid_motions
from meec.linalg.triplets import Triplets
from meec.solve.following import Follower, followers
from meec.solve.points import PointSpace
from meec.spaces.cells.space import CellSpace
from meec.spaces.complex.complex import Complex

Space = PointSpace | CellSpace


class Inflow(NamedTuple):
    """`amount - film u` per area, at the (M, q) sites of one of the cells' surfaces."""

    amount: Tensor  # (M, q, F)
    film: Tensor  # (M, q, 1)


@dataclass(frozen=True, eq=False)
class Conditions:
    """At the n nodes, what comes in from outside is `load - exchange @ u`."""

    space: Space
    held: np.ndarray  # (n, F) bool: fixed, or a duplicate
    values: Tensor  # (n, F), zero where nothing is prescribed
    load: Tensor  # (n, F)
    params: dict[str, Tensor]  # at the sites
    exchange: Triplets | None = None  # (n F, n F)
    section: str | None = None  # the geometry under which a 3D law acts in the plane
    source: Tensor | None = None  # on cells, (S, F) the density that `load` integrates
    inflows: list[Inflow] = field(default_factory=list)  # and likewise for each surface
    doubts: tuple[str, ...] = ()  # what the user should know of the discretisation
    # The pressures, times the normal: on cells (M, q, d) for each surface; on points (n, d), times the area too.
    thrusts: list[Tensor] = field(default_factory=list)
    finite: float | None = None  # at finite strain, the length that one of the field stands for
    following: list[Follower] = field(default_factory=list)  # and the pressures then
    rotating: bool = False  # whether the law is one of small strain, which then reads the Green strain
    reached: float = 1.0  # the share of the whole load that these are

    @property
    def complex(self) -> Complex:
        assert isinstance(self.space, PointSpace)
        return self.space.complex

    def scaled(self, scales: Scales) -> Conditions:
        """Field and load in the law's units. Lengths and parameters are scaled where the law reads them."""
        if scales.conductance is None and self.loaded:
            raise ValueError(
                "source and flux must be zero for this law: its training data had neither, so its overall scale "
                "was never identified. Fit it again, with a solution that has a source or a flux."
            )
        offset, gain = torch.full_like(self.values, scales.offset), scales.amplitude / scales.load
        return replace(
            self,
            values=(self.values - offset) / scales.amplitude,
            load=self.inflow(offset) / scales.load,
            exchange=self.exchange and self.exchange * gain,
            source=None if self.source is None else self.source / scales.load,
            inflows=[
                Inflow((a - film * scales.offset) / scales.load, film * gain) for a, film in self.inflows
            ],
            thrusts=[thrust / scales.load for thrust in self.thrusts],
        )

    def stretching(self, unit: float) -> Conditions:
        """At finite strain, for a field in that unit. No pressure may follow the surface already."""
        return replace(self, finite=unit, following=followers(self.space, self.thrusts, unit))

    def rotated(self, unit: float) -> Conditions:
        """Likewise, for a law of small strain."""
        return replace(self.stretching(unit), rotating=True)

    def share(self, share: float) -> Conditions:
        """With that much of each load and each fixed value."""
        return replace(
            self,
            values=share * self.values,
            load=share * self.load,
            source=None if self.source is None else share * self.source,
            inflows=[Inflow(share * amount, film) for amount, film in self.inflows],
            following=[each * share for each in self.following],
            reached=share * self.reached,
        )

    def inflow(self, field: Tensor) -> Tensor:
        load = sum((each.load(field) for each in self.following), self.load)
        return load if self.exchange is None else load - (self.exchange @ field.ravel()).reshape(field.shape)

    def exchanging(self, matrix: BlockMatrix) -> BlockMatrix:
        """`matrix` with the derivative of the exchange added, in place."""
        if (exchange := self.exchange) is None:
            return matrix
        (rows, down), (columns, along) = (
            np.divmod(index, matrix.block) for index in (exchange.rows, exchange.columns)
        )
        blocks = np.zeros((len(rows), matrix.block, matrix.block))
        blocks[np.arange(len(rows)), down, along] = exchange.values.detach().numpy()
        return matrix.add(rows, columns, blocks)

    @property
    def fixed(self) -> np.ndarray:
        return self.held & ~self.space.copies[:, None]

    @property
    def loaded(self) -> bool:
        return self.exchange is not None or bool(self.load.detach().numpy()[~self.held].any())

    def blank(self) -> np.ndarray:
        """The fixed values, and their mean everywhere else; with none, the level at which nothing comes in."""
        values, fixed = self.values.detach().numpy(), self.fixed
        level = values.sum(axis=0, where=fixed) / np.maximum(fixed.sum(axis=0), 1)
        if self.exchange is not None and not fixed.any():
            level = (self.load.sum() / self.exchange.values.sum()).detach().numpy()
        return np.where(self.held, values, level)


def blended(cases: Sequence[Conditions], weights: Sequence[float]) -> Conditions:
    """The weighted sum of conditions that differ only in their amounts. The weights sum to one."""

    def mixed(arrays: Iterable[Tensor]) -> Tensor:
        first, *rest = arrays
        return sum(
            (float(w) * (x - first) for w, x in zip(weights[1:], rest, strict=True) if x is not first), first
        )

    first, films = (
        cases[0],
        [(case.exchange, w) for case, w in zip(cases, weights, strict=True) if case.exchange],
    )
    same = len(films) == len(cases) and all(torch.equal(film.values, films[0][0].values) for film, _ in films)
    same = same and not films[0][0].values.requires_grad
    return replace(
        first,
        values=mixed(case.values for case in cases),
        load=mixed(case.load for case in cases),
        params={name: mixed(case.params[name] for case in cases) for name in first.params},
        exchange=first.exchange
        if same or not films
        else Triplets.sum([film * float(w) for film, w in films]),
        source=None
        if first.source is None
        else mixed(case.source for case in cases if case.source is not None),
        inflows=[
            Inflow(*map(mixed, zip(*own, strict=True)))
            for own in zip(*(case.inflows for case in cases), strict=True)
        ],
    )


def require_anchors(conditions: Conditions, turning: bool) -> None:
    """Every connected part must be held against shifting and, if `turning`, against rotating."""
    space, fixed = conditions.space, conditions.fixed
    points, parts, ring = space.points, space.parts, space.depth is None
    if conditions.exchange is not None and fixed.shape[1] == 1:
        fixed[conditions.exchange.rows] = True
    for component in range(ring and fixed.shape[1] > 1, fixed.shape[1]):  # a hoop resists radial motion
        loose = np.bincount(parts, fixed[:, component], parts.max() + 1)[parts] == 0
        if loose.any():
            what = "point" if not fixed[loose].any() else f"{'xyz'[component]} component"
            raise ValueError(
                f"fixed leaves {loose[: len(space.originals)].sum()} points in a part with no fixed {what}, near "
                f"{place(points[loose][0])}. Fix a point there, or remove the part."
            )
    for part in np.unique(parts) if turning and fixed.shape[1] > 1 and not ring else ():
        own = parts == part
        if np.count_nonzero(own & ~space.copies) > 1:
            motions = rigid_motions(points[own], fixed.shape[1])[fixed[own]]
            if np.linalg.matrix_rank(motions, rtol=1e-7) < motions.shape[1]:
                raise ValueError(
                    f"fixed leaves the part near {place(points[own][0])} free to rotate. Fix more of its points."
                )
