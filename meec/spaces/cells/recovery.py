"""From the quadrature points back to the user's nodes and cells."""

from __future__ import annotations

from functools import cache
from math import prod

import numpy as np

from meec import xp
from meec.spaces.cells.elements import Element, Order, element
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.quadrature import Rule
from meec.xp import Array, like, to_numpy


def at_nodes(space: Interpolation, sited: Array) -> Array:
    """(N, ...) the mean over the cells around each point, whose own values there need not match."""
    total = xp.zeros(sited, space.mesh.count, prod(sited.shape[1:]))
    counts = np.zeros(len(total))
    for basis, own in zip(space.bases, space.split(sited.reshape(len(sited), -1)), strict=True):
        block = basis.sites.block
        nodes = block.nodes[:, : block.slots.shape[1]].ravel()
        corners = like(own, _extrapolation(block.given, basis.sites.rule)) @ own
        total = total + xp.scatter(xp.flatten(corners, 0, 1), nodes, len(total))
        counts += np.bincount(nodes, minlength=len(total))
    return (total / like(total, counts.clip(1)[:, None]))[space.originals].reshape(-1, *sited.shape[1:])


def extremes(space: Interpolation, sited: Array) -> Array:
    """(N, 2) the least and the greatest of (S,) values in the cells around each point."""
    least, most = np.full((2, len(space.originals)), [[np.inf], [-np.inf]])
    for block, own in zip(space.mesh.blocks, space.split(to_numpy(sited)), strict=True):
        np.minimum.at(least, block.own.ravel(), own.min(axis=1).repeat(block.own.shape[1]))
        np.maximum.at(most, block.own.ravel(), own.max(axis=1).repeat(block.own.shape[1]))
    return like(sited, np.c_[least, most][space.originals])


def at_cells(space: Interpolation, sited: Array, count: int) -> Array:
    """(count, ...) the mean in each of the user's cells; NaN in one that has no volume."""
    totals, volumes = xp.zeros(sited, count, *sited.shape[1:]), xp.zeros(sited, count)
    for basis, own in zip(space.bases, space.split(sited), strict=True):
        weights, rows = like(sited, basis.sites.weights), basis.sites.block.rows
        totals = totals + xp.scatter(xp.einsum("cq,cq...->c...", weights, own), rows, count)
        volumes = volumes + xp.scatter(weights.sum(axis=1), rows, count)
    volumes = volumes.reshape(-1, *[1] * (sited.ndim - 1))
    return xp.where(volumes > 0, totals / volumes.clip(1e-300, None), np.nan)


@cache
def _extrapolation(given: Element, rule: Rule) -> np.ndarray:
    """(k, q) the best first-order fit. What it leaves out is mostly the error: stray shear and pressure."""
    linear, roots = element(given.shape, Order.FIRST), np.sqrt(rule.weights)
    fit = np.linalg.pinv(roots[:, None] * linear.values(rule.places)) * roots
    return linear.values(given.places) @ fit
