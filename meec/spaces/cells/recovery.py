"""From the quadrature points back to the user's nodes and cells."""

from __future__ import annotations

from functools import cache

import numpy as np
import torch
from torch import Tensor

from meec.spaces.cells.elements import Element, Order, element
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.quadrature import Rule


def at_corners(space: Interpolation, sited: Tensor) -> list[Tensor]:
    """For each block, (C, k, ...) at the user's nodes: each cell's own values, which its neighbours' need not match."""
    return [
        torch.einsum("kq,cq...->ck...", _extrapolation(basis.sites.block.given, basis.sites.rule), own)
        for basis, own in zip(space.bases, space.split(sited), strict=True)
    ]


def at_nodes(space: Interpolation, sited: Tensor) -> Tensor:
    """(N, ...) the mean over the cells around each point."""
    corners = [block.nodes[:, : block.slots.shape[1]].ravel() for block in space.mesh.blocks]
    nodes = torch.from_numpy(np.concatenate(corners))
    values = torch.cat([own.flatten(0, 1) for own in at_corners(space, sited)])
    total = values.new_zeros(space.mesh.count, *values.shape[1:]).index_add(0, nodes, values)
    counts = torch.bincount(nodes, minlength=len(total)).clamp_min(1)
    return (total / counts.reshape(-1, *[1] * (total.ndim - 1)))[space.originals]


def extremes(space: Interpolation, sited: Tensor) -> Tensor:
    """(N, 2) the least and the greatest of (S,) values in the cells around each point."""
    bounds = sited.new_full((len(space.originals), 2), torch.inf)
    for block, own in zip(space.mesh.blocks, space.split(sited), strict=True):
        pairs = torch.stack([own.amin(dim=1), -own.amax(dim=1)], dim=1).repeat_interleave(
            block.own.shape[1], dim=0
        )
        bounds.scatter_reduce_(0, torch.from_numpy(block.own.reshape(-1, 1)).expand(-1, 2), pairs, "amin")
    return (bounds * torch.tensor([1, -1]))[space.originals]


def at_cells(space: Interpolation, sited: Tensor, count: int) -> Tensor:
    """(count, ...) the mean in each of the user's cells; NaN in one that has no volume."""
    totals, volumes = sited.new_zeros(count, *sited.shape[1:]), sited.new_zeros(count)
    for basis, own in zip(space.bases, space.split(sited), strict=True):
        weights, rows = basis.sites.weights, torch.from_numpy(basis.sites.block.rows)
        totals = totals.index_add(0, rows, torch.einsum("cq,cq...->c...", weights, own))
        volumes = volumes.index_add(0, rows, weights.sum(dim=1))
    volumes = volumes.reshape(-1, *[1] * (sited.ndim - 1))
    return torch.where(volumes > 0, totals / volumes.clamp_min(1e-300), torch.nan)


@cache
def _extrapolation(given: Element, rule: Rule) -> Tensor:
    """(k, q) the best first-order fit. What it leaves out is mostly the error: stray shear and pressure."""
    linear, roots = element(given.shape, Order.FIRST), np.sqrt(rule.weights)
    fit = np.linalg.pinv(roots[:, None] * linear.values(rule.places)) * roots
    return torch.from_numpy(linear.values(given.places) @ fit)
