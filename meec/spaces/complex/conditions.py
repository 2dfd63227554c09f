"""A problem's conditions on its complex."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array, to_numpy
from meec.linalg.triplets import Triplets
from meec.problem.joins import Join
from meec.problem.loads import Film, Flux, Force, Load, Pressure, Source
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, at_slots
from meec.spaces.cells.sizes import cell_sizes
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.lumped import Lumped
from meec.spaces.conditions import acting, no_face
from meec.spaces.losses import Loss
from meec.spaces.space import Conditions


def on_points(problem: Problem, space: Any) -> Conditions:
    """`space` is a Space that is `Lumped`."""
    complex, shape = space.complex, problem.held.shape
    fixed = complex.merged(torch.from_numpy(problem.held).double()).numpy() > 0

    load, film = torch.zeros(shape, dtype=torch.float64), torch.zeros(shape[0], dtype=torch.float64)
    if problem.source is not None:
        load = load + space.volumes[:, None] * complex.merged(
            at_points(problem, problem.source).reshape(shape)
        )
    if problem.flux is not None:
        flux = complex.merged(torch.as_tensor(problem.flux).reshape(shape), problem.open)
        loaded = flux.detach().any(dim=1).numpy()
        loaded = loaded if loaded.any() else problem.open.any(axis=1)  # for the gradient at zero
        shares = torch.where(torch.from_numpy(loaded), complex.surface_of(loaded), complex.surface)
        load = load + (space.depths * shares)[:, None] * flux
    thrusts, losses = [], []
    for each in (each for each in problem.loads if not isinstance(each, Join)):
        if isinstance(each, Source):
            inside = each.where.mask[:, None]
            shares = space.volumes * _covered(complex, each)
            load = load + shares[:, None] * complex.merged(torch.as_tensor(each.value).reshape(shape), inside)
            continue
        if isinstance(each, Force):
            shares = _spread(problem, space, each) / space.measure(problem)
            load = load + shares[:, None] * torch.as_tensor(each.total).reshape(1, -1)
            continue
        face, cover = _face(problem, space, each)
        marked = (each.where.mask & problem.boundary)[:, None]
        amounts = [
            complex.merged(torch.as_tensor(x).reshape(shape[0], -1), marked) for x in each.amounts.values()
        ]
        if isinstance(each, Pressure):
            if each.follows:
                raise ValueError(
                    f"{each.where.name} can follow the surface only on cells. Leave out follows."
                )
            thrusts.append(cover[:, None] * complex.vectors_of(face) * amounts[0])
            load = load - thrusts[-1]
        elif isinstance(each, Film) and not each.linear:
            rows = np.flatnonzero(face & ~complex.copies)
            areas, one = (cover * complex.surface_of(face))[rows, None], torch.ones(1, 1, dtype=torch.float64)
            losses.append(Loss(rows[:, None], one, areas, amounts[0][rows], amounts[1][rows], each.outflow))
        else:
            own = (cover * complex.surface_of(face))[:, None] * amounts[0]
            load = load + (own if isinstance(each, Flux) else own * amounts[1])
            film = film + own[:, 0] if isinstance(each, Film) else film
    rows = np.flatnonzero(acting(film))
    return Conditions(
        space,
        held=fixed | complex.copies[:, None],
        values=complex.merged(torch.as_tensor(problem.values).reshape(shape), problem.held),
        load=load,
        params={name: complex.merged(at_points(problem, data)) for name, data in problem.params.items()},
        exchange=Triplets(rows, rows, film[rows], shape[0]) if len(rows) else None,
        thrusts=thrusts,
        losses=losses,
    )


def require_match(problem: Problem, complex: Complex) -> None:
    if not isinstance(complex, Complex):
        raise ValueError(f"complex must come from meec.build_complex, not be a {type(complex).__name__}.")
    same_points = np.array_equal(to_numpy(problem.points), complex.graph.points)
    if not (same_points and np.array_equal(problem.boundary, complex.boundary.numpy())):
        raise ValueError(
            "complex was built on other points or another boundary. Build it from the problem's."
        )
    moving = isinstance(problem.points, Tensor) and problem.points.requires_grad and torch.is_grad_enabled()
    if moving and not complex.points.requires_grad:
        raise ValueError(
            "complex does not follow the gradient of points. Build it from them, or leave it out."
        )


def _face(problem: Problem, space: Lumped, load: Load) -> tuple[np.ndarray, Tensor]:
    """A load's boundary points with their duplicates, and (N,) what their shares of the surface are multiplied by."""
    face = load.where.mask & problem.boundary
    if len(places := np.unique(space.originals[face])) < problem.dimension:
        raise no_face(load, int(face.sum()))
    face = np.isin(space.originals, places)
    return face, space.depths * _covered(space.complex, load)


def _covered(complex: Complex, load: Load) -> Tensor | float:
    """(N,) the shares of its region. A duplicate that has one speaks for its original."""
    if (shares := load.where.shares) is None:
        return 1.0
    return complex.merged(torch.as_tensor(shares), load.where.mask & (to_numpy(shares) > 0))


def _spread(problem: Problem, space: Lumped, force: Force) -> Tensor:
    """(N,) the share of a total that each point takes."""
    complex, mask = space.complex, force.where.mask
    own = torch.zeros(len(mask), dtype=torch.float64).index_fill(0, complex.originals[mask], 1.0)
    if own.sum() < problem.dimension:
        return own / own.sum()
    if (mask & ~problem.boundary).any():
        shares = own * space.volumes
    else:
        shares = _face(problem, space, force)[1] * complex.surface_of(own.numpy() > 0)
    return shares / shares.sum() if shares.sum() > 0 else own / own.sum()


def at_points(problem: Problem, data: Array | PerCell) -> Tensor:
    """Data in the cells become their mean around each point, weighted by the cells' size."""
    if not isinstance(data, PerCell):
        return torch.as_tensor(data)
    values, nodes = (
        torch.as_tensor(at_slots(x, problem.cells)) for x in (data, np.arange(len(problem.points)))
    )
    sizes = at_slots(PerCell(cell_sizes(torch.as_tensor(problem.points), problem.cells)), problem.cells)
    sizes = sizes.reshape(-1, *[1] * (values.ndim - 1))
    total, weight = (
        x.new_zeros(len(problem.points), *x.shape[1:]).index_add(0, nodes, x) for x in (sizes * values, sizes)
    )
    if not weight.all():
        raise ValueError(
            "Some points belong to no cell, so data per cell leave them out. Give the data at the points."
        )
    return total / weight
