"""A problem's conditions on its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array, place, to_numpy
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, Region, at_slots
from meec.solve.cell_loads import CellLoads
from meec.solve.conditions import Conditions
from meec.spaces.cells.elements import Order
from meec.spaces.cells.mesh import Mesh, Tangled, Unusable
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.rounding import Rounding
from meec.spaces.cells.space import CellSpace, joined
from meec.spaces.complex.cloud import merge_duplicates

# The most unknowns that a raised mesh may have, by dimension. More would not factorise in about 10 GB.
RAISED = {1: 4_000_000, 2: 1_600_000, 3: 600_000}
FLAT = 1e-9  # the least ratio of a cell's Jacobians


@dataclass(frozen=True, eq=False)
class Meshed:
    """The cells under one or several fields, which stay while their values and loads change."""

    space: CellSpace
    rounding: Rounding
    fixed: list[np.ndarray]  # (n, F) bool for each field
    doubts: tuple[str, ...]

    @classmethod
    def of(cls, problems: Sequence[Problem], raising: bool = True) -> Meshed:
        """The problems share their part. Without `raising`, first-order cells stay as they are. Raises Unusable."""
        problem, components = problems[0], sum(each.held.shape[1] for each in problems)
        points, count = torch.as_tensor(problem.points), len(problem.points)
        kept, label = merge_duplicates(to_numpy(points), problem.boundary, problem.cells)
        originals = kept[label]
        mesh = Mesh.of(tuple(originals[block] for block in problem.cells), count, problem.dimension)
        used = np.bincount(np.concatenate([block.nodes.ravel() for block in mesh.blocks]))
        if unused := len(kept) - np.count_nonzero(used):
            raise Unusable(
                f"{unused} of its points belong to no cell, as where cells name only their corners"
            )
        solid = any(each.rank for each in problems)
        raised, doubts = (
            _raised(mesh, problem.dimension, components, solid)
            if raising
            else (Raising.of(mesh, Order.FIRST), ())
        )
        fixed = [_covered(each, raised, originals) for each in problems]
        for curved in (True, False):  # flat cells may not bear a bent rim
            rounding = Rounding(raised, points, np.hstack(fixed), curved)
            space = CellSpace.of(raised, rounding.positions(), torch.from_numpy(originals), problem.depth)
            if (where := _tangled(space)) is None:
                return cls(space, rounding, fixed, doubts)
        assert where is not None
        raise Tangled(f"a cell near {place(where)} is flat, inverted or has its nodes out of VTK's order")

    def conditions(
        self, problem: Problem, index: int = 0, params: dict[str, Tensor] | None = None
    ) -> Conditions:
        """Of the field of that `index`. `params` are at the sites already."""
        space, rounding, fixed = self.space, self.rounding, self.fixed[index]
        counted = torch.from_numpy(problem.held).double()
        given = torch.where(counted > 0, torch.as_tensor(problem.values).reshape(counted.shape), 0.0)
        given, counted = (torch.zeros_like(x).index_add(0, space.originals, x) for x in (given, counted))
        values = rounding.prescribed(given / counted.clamp_min(1), fixed)
        source = (
            None if problem.source is None else _at_sites(problem, space, rounding, problem.source, False)
        )
        loads = CellLoads(problem, space, fixed, None if source is None else source.reshape(len(source), -1))
        if params is None:
            params = {
                name: _at_sites(problem, space, rounding, data, True) for name, data in problem.params.items()
            }
        return Conditions(
            space,
            held=fixed | space.copies[:, None],
            values=values * torch.from_numpy(fixed),
            load=loads.nodal(),
            params=params,
            exchange=loads.exchange(),
            source=loads.source,
            inflows=loads.inflows,
            doubts=self.doubts,
            thrusts=loads.thrusts,
        )

    def lifted(self, values: Tensor) -> Tensor:
        """(n, F) from a smooth field at the user's points."""
        smooth = len(self.rounding.edges) and not self.space.copies.any()
        return self.rounding.data(values, inward=True) if smooth else self.space.lift(values)


def on_cells(problem: Problem, raising: bool = True) -> Conditions:
    """Without `raising`, first-order cells stay as they are. Raises Unusable."""
    return Meshed.of([problem], raising).conditions(problem)


def _covered(problem: Problem, raised: Raising, originals: np.ndarray) -> np.ndarray:
    """(n, F) bool: the nodes that are fixed."""

    def cover(mask: np.ndarray, region: Region) -> np.ndarray:
        merged = np.bincount(originals, mask, len(originals)) > 0
        return raised.cover(merged, tuple(originals[nodes] for nodes in region.members))

    regions = problem.supports or [Region(problem.fixed)]
    return np.any(
        [
            np.stack([cover(mask, region) for mask in problem.spread(region.mask).T], axis=1)
            for region in regions
        ],
        axis=0,
    )


def _raised(mesh: Mesh, d: int, components: int, solid: bool) -> tuple[Raising, tuple[str, ...]]:
    if all(block.element.order > Order.FIRST for block in mesh.blocks):
        return Raising.of(mesh, Order.SECOND), ()
    unknowns = mesh.count * components
    if 3 * unknowns <= RAISED[d]:
        raised = Raising.of(mesh, Order.COMPLETE if d == 2 else Order.SECOND)
        if raised.mesh.count * components <= RAISED[d]:
            return raised, ()
    doubt = (
        "The mesh is too large to be raised to second order, and first-order cells are too stiff where a wall that "
        "bends is only a few of them thick. A coarser mesh may give the better answer."
    )
    return Raising.of(mesh, Order.FIRST), (doubt,) * solid


@torch.no_grad()
def _tangled(space: CellSpace) -> np.ndarray | None:
    """The place of a cell that folds over itself or its neighbours. Either orientation is sound."""
    for basis in space.bases:
        own = basis.sites.determinants.T.copy()  # type: ignore[attr-defined]
        corners = np.take(space.points.T, basis.numbers.T, axis=1)  # cells last, which NumPy reduces fastest
        least = 1e-13 * np.ptp(corners, axis=1).max(axis=0) ** len(corners)
        bad = (own * np.sign(own[0])).min(axis=0) <= np.maximum(FLAT * np.abs(own).max(axis=0), least)
        if bad.any():
            return corners[:, :, bad.argmax()].mean(axis=1)
    # A uniform flux balances at every inner node, unless a cell lies over its neighbours.
    flux = torch.eye(space.points.shape[1], dtype=torch.float64).expand(len(space.radii), -1, -1)
    total, size = torch.zeros_like(space.positions), torch.zeros_like(space.positions)
    for basis, local in space.tested(None, flux if space.depth else flux / space.radii[:, None, None]):
        total, size = (
            basis.add(total, local),
            basis.add(size, local.abs().amax(dim=(1, 2), keepdim=True).expand_as(local)),
        )
    bad = (total.abs() > 1e-6 * size).any(dim=1).numpy()
    for side in space.mesh.sides:
        bad[side.nodes] = False
    return space.points[bad.argmax()] if bad.any() else None


def _at_sites(
    problem: Problem, space: CellSpace, rounding: Rounding, data: Array | PerCell, bounded: bool
) -> Tensor:
    """(S, ...). Where data jump inside a second-order cell they overshoot, unless `bounded`."""
    slotted, pieces = at_slots(data, problem.cells), []
    smooth = len(rounding.edges) and not isinstance(data, PerCell) and not space.copies.any()
    lifted = rounding.data(torch.as_tensor(data)) if smooth else None
    for basis in space.bases:
        own = slotted[basis.sites.block.slots]
        if lifted is None:
            sited = basis.sites.given(own)
        else:
            sited = basis.values(lifted.reshape(len(lifted), -1)).reshape(
                *basis.sites.weights.shape, *own.shape[2:]
            )
        low, high = own.detach().amin(dim=1, keepdim=True), own.detach().amax(dim=1, keepdim=True)
        # A positive parameter stays so. A smooth peak may still lie between the nodes.
        pieces.append(
            sited.clamp(low / 2, 2 * high) if bounded and own.ndim == 2 and (low > 0).all() else sited
        )
    return joined(pieces)
