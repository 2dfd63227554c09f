"""A problem's conditions on its cells."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array, place, to_numpy
from meec.cells.elements import Order
from meec.cells.mesh import Mesh, Unusable
from meec.cells.raising import Raising
from meec.cells.rounding import Rounding
from meec.cells.space import CellSpace, joined
from meec.complex.cloud import merge_duplicates
from meec.problem import Problem
from meec.regions import PerCell, Region, at_slots
from meec.solve.cell_loads import CellLoads
from meec.solve.conditions import Conditions

# The most unknowns that a raised mesh may have, by dimension. More would not factorise in about 10 GB.
RAISED = {2: 1_600_000, 3: 600_000}
FLAT = 1e-9  # the least ratio of a cell's Jacobians


def on_cells(problem: Problem, raising: bool = True) -> Conditions:
    """Without `raising`, first-order cells stay as they are. Raises Unusable."""
    points, shape = torch.as_tensor(problem.points), problem.held.shape
    kept, label = merge_duplicates(to_numpy(points), problem.boundary, problem.cells)
    originals = kept[label]
    mesh = Mesh.of(tuple(originals[block] for block in problem.cells), shape[0], problem.dimension)
    if unused := len(kept) - len(np.unique(np.concatenate([block.nodes.ravel() for block in mesh.blocks]))):
        raise Unusable(f"{unused} of its points belong to no cell, as where cells name only their corners")
    raised, doubts = _raised(mesh, problem) if raising else (Raising.of(mesh, Order.FIRST), ())

    def merged(mask: np.ndarray) -> np.ndarray:
        return np.bincount(originals, mask, shape[0]) > 0

    counted = torch.from_numpy(problem.held).double()
    given = torch.where(counted > 0, torch.as_tensor(problem.values).reshape(shape), 0.0)
    given, counted = (
        torch.zeros_like(x).index_add(0, torch.from_numpy(originals), x) for x in (given, counted)
    )
    regions = [
        [
            (merged(mask), tuple(originals[nodes] for nodes in region.members))
            for mask in problem.spread(region.mask).T
        ]
        for region in problem.supports or [Region(problem.fixed)]
    ]
    fixed = np.any([np.stack([raised.cover(*own) for own in each], axis=1) for each in regions], axis=0)

    for curved in (True, False):  # flat cells may not bear a bent rim
        rounding = Rounding(raised, points, fixed, curved)
        space = CellSpace.of(raised, rounding.positions(), torch.from_numpy(originals), problem.depth)
        if (where := _tangled(space)) is None:
            break
    if where is not None:
        raise Unusable(f"a cell near {place(where)} is flat, inverted or has its nodes out of VTK's order")
    values = rounding.prescribed(given / counted.clamp_min(1))

    source = None if problem.source is None else _at_sites(problem, space, rounding, problem.source, False)
    loads = CellLoads(problem, space, fixed, None if source is None else source.reshape(len(source), -1))
    return Conditions(
        space,
        held=fixed | space.copies[:, None],
        values=values * torch.from_numpy(fixed),
        load=loads.nodal(),
        params={
            name: _at_sites(problem, space, rounding, data, True) for name, data in problem.params.items()
        },
        exchange=loads.exchange(),
        source=loads.source,
        inflows=loads.inflows,
        doubts=doubts,
        thrusts=loads.thrusts,
    )


def _raised(mesh: Mesh, problem: Problem) -> tuple[Raising, tuple[str, ...]]:
    d, components = problem.dimension, problem.held.shape[1]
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
    return Raising.of(mesh, Order.FIRST), (doubt,) * problem.rank


@torch.no_grad()
def _tangled(space: CellSpace) -> np.ndarray | None:
    """The place of a cell that folds over itself or its neighbours. Either orientation is sound."""
    for basis in space.bases:
        own = basis.sites.determinants  # type: ignore[attr-defined]
        corners = space.points[basis.numbers]
        least = 1e-13 * np.ptp(corners, axis=1).max(axis=1) ** corners.shape[2]
        bad = (own * np.sign(own[:, :1])).min(axis=1) <= np.maximum(FLAT * np.abs(own).max(axis=1), least)
        if bad.any():
            return corners[bad.argmax()].mean(axis=0)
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
