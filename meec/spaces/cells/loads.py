"""A problem's loads, integrated over its cells and their outer facets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from meec import xp
from meec.linalg.triplets import Triplets
from meec.problem.cells import Cells
from meec.problem.joins import Join
from meec.problem.loads import Film, Flux, Force, Load, Pressure, Source
from meec.problem.problem import Problem
from meec.problem.regions import Region, at_slots
from meec.spaces.cells.blocks import keys
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.interpolation import Interpolation, joined
from meec.spaces.cells.mesh import Block, within
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.sites import Surface
from meec.spaces.conditions import acting, no_face
from meec.spaces.losses import Loss
from meec.spaces.space import Inflow
from meec.xp import Array, like, to_numpy

CREASE = 0.75**0.5  # the cosine of the least angle between two sides of a part


class CellLoads:
    def __init__(
        self, problem: Problem, space: Interpolation, fixed: np.ndarray, source: Array | None
    ) -> None:
        self.problem, self.space, self.fixed = problem, space, fixed
        self.numbers = at_slots(np.arange(len(problem.points)), problem.cells)  # of each slot's point
        self.source = source  # (S, F)
        self.concentrated = xp.zeros(space.positions, *fixed.shape)
        self.inflows: list[Inflow] = []
        self.following: list[Triplets] = []
        self.thrusts: list[Array] = []
        self.losses: list[Loss] = []
        if problem.flux is not None:
            self._add(self._nodal_flux())
        for load in problem.loads:
            if isinstance(load, Force):
                self._force(load)
            elif isinstance(load, Source):
                self._source(load)
            elif not isinstance(load, Join):
                self._add(self._per_area(load))

    def nodal(self) -> Array:
        """(n, F)"""
        total = (
            self.concentrated if self.source is None else self.concentrated + self.space.integral(self.source)
        )
        for basis, inflow in self._surfaces():
            total = basis.add(total, basis.tested(inflow.amount))
        return total

    def exchange(self) -> Triplets | None:
        """Between the nodes' components, flattened: convection, and pressure that follows the surface."""
        terms = list(self.following)
        for basis, (_, film) in self._surfaces():
            assert isinstance(basis.sites, Surface)
            values = xp.expand(basis.table[:, :, 0].T, len(film), -1, -1)
            terms += self._coupling(basis.sites, film[..., 0], values[:, :, None, :, None])
        return Triplets.sum(terms) if terms else None

    def _coupling(self, surface: Surface, amount: Array, outflow: Array) -> list[Triplets]:
        """Of an (M, q) amount times (M, q, F, k, F) the outflow for each component of each node."""
        chosen = acting(amount)
        own = surface.block.element.on(surface.side.facet)
        f = self.fixed.shape[1]
        if not chosen.any():
            return []
        tests = self.space.array(surface.block.element.values(surface.rule.places)[:, own])
        local = xp.einsum(
            "mq,qa,mqfbg->mafbg", (surface.weights * amount)[chosen], tests, outflow[chosen][:, :, :, own]
        )
        unknowns = (surface.side.nodes[chosen, :, None] * f + np.arange(f)).reshape(len(local), -1)
        rows, columns = (
            index.ravel() for index in np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
        )
        return [Triplets(rows, columns, local.ravel(), self.fixed.size)]

    def _follow(self, surface: Surface, pressure: Array) -> None:
        """To first order, n dA grows by (div u - grad u^T) n dA."""
        table, normals = Functions.of(surface).table, surface.normals
        slopes = xp.einsum("kqj,mqji->mqki", table[:, :, 1:], xp.inv(surface.jacobians))
        swelling = slopes
        if self.space.depth is None:
            hoop = table[:, :, 0].T / surface.radii.clip(1e-100, None)[..., None]
            swelling = slopes + xp.stack([hoop, xp.zeros_like(hoop)], axis=3)
        turn = xp.einsum("mqf,mqkg->mqfkg", normals, swelling) - xp.einsum("mqkf,mqg->mqfkg", slopes, normals)
        self.following += self._coupling(surface, pressure, turn)

    def _surfaces(self) -> Iterator[tuple[Functions, Inflow]]:
        return ((Functions.of(self.space.surfaces[k]), inflow) for k, inflow in enumerate(self.inflows))

    def _add(self, inflows: Iterator[Inflow]) -> None:
        """Nothing comes in through a facet that is fixed: the reaction would only give it back."""
        for k, (amount, film) in enumerate(inflows):
            free = self.space.array(~self.fixed[self.space.surfaces[k].side.nodes].all(axis=1, keepdims=True))
            amount, film = amount * free, film * free[..., :1]
            if k == len(self.inflows):
                self.inflows.append(Inflow(amount, film))
            else:
                self.inflows[k] = Inflow(self.inflows[k].amount + amount, self.inflows[k].film + film)

    def _rows(self, amount: Array) -> Array:
        return self.space.array(amount).reshape(len(amount), -1)

    def _within(self, region: Region, amount: Array) -> Array:
        """(N, K), zero outside the region. A duplicate that belongs to no cell speaks for its original."""
        mask, originals = region.mask, self.space.originals
        rows = np.arange(len(mask))
        loose = mask & ~mask[originals] & (np.bincount(self.numbers, minlength=len(mask)) == 0)
        rows[originals[loose]] = rows[loose]
        return xp.where(self.space.array(mask)[:, None], self._rows(amount), 0.0)[rows]

    def _region(self, region: Region) -> tuple[np.ndarray, Cells]:
        originals = self.space.originals
        mask = np.bincount(originals, region.mask, self.space.mesh.count) > 0
        return mask, tuple(originals[nodes] for nodes in region.members)

    def _points(self, surface: Surface) -> np.ndarray:
        """(M, k) the user's points on each facet."""
        return self.numbers[surface.block.slots[:, surface.block.given.on(surface.side.facet)]]

    def _at_sites(self, surface: Surface, values: Array) -> Array:
        """(M, q, ...) from values at `_points`."""
        functions = surface.block.given.values(surface.rule.places)[
            :, surface.block.given.on(surface.side.facet)
        ]
        return xp.einsum("qk,mk...->mq...", self.space.array(functions), values)

    def _per_area(self, load: Load) -> Iterator[Inflow]:
        chosen = self.space.mesh.sides_in(*self._region(load.where))
        if not any(inside.any() for inside in chosen):
            raise no_face(load, int((load.where.mask & self.problem.boundary).sum()))
        amounts = [self._within(load.where, amount) for amount in load.amounts.values()]
        for index, (surface, inside) in enumerate(zip(self.space.surfaces, chosen, strict=True)):
            first, *more = (self._at_sites(surface, amount[self._points(surface)]) for amount in amounts)
            first, none = first * self.space.array(inside)[:, None, None], xp.zeros_like(first[..., :1])
            match load:
                case Flux():
                    yield Inflow(first, none)
                case Pressure():
                    if load.follows:
                        self._follow(surface, first[..., 0])
                    thrust = first * surface.normals
                    free = self.space.array(~self.fixed[surface.side.nodes].all(axis=(1, 2)))[:, None, None]
                    self.thrusts[index : index + 1] = [sum(self.thrusts[index : index + 1], thrust * free)]
                    yield Inflow(-thrust, none)
                case Film(linear=True):
                    yield Inflow(first * more[0], first)
                case Film():
                    self._lose(index, inside, first[..., 0], more[0][..., 0], load)
                    yield Inflow(none, none)

    def _lose(self, index: int, inside: np.ndarray, coefficient: Array, ambient: Array, load: Film) -> None:
        surface = self.space.surfaces[index]
        facets = np.flatnonzero(inside & ~self.fixed[surface.side.nodes].all(axis=(1, 2)))
        if len(facets):
            kind = surface.block.element
            table = self.space.array(kind.values(surface.rule.places)[:, kind.on(surface.side.facet)])
            sited = surface.weights[facets], coefficient[facets], ambient[facets]
            self.losses.append(
                Loss(surface.side.nodes[facets], table, *sited, load.outflow, surface=index, facets=facets)
            )

    def _source(self, source: Source) -> None:
        space, rows = self.space, self._within(source.where, source.value)
        cells = within([block.own for block in space.mesh.blocks], *self._region(source.where))
        if not any(own.any() for own in cells):
            raise ValueError(
                f"{source.where.name} is an amount per volume, and its region holds no whole cell."
            )
        density = joined(
            [
                basis.sites.given(rows[self.numbers[basis.sites.block.slots]])
                * self.space.array(own)[:, None, None]
                for basis, own in zip(space.bases, cells, strict=True)
            ]
        )
        self.source = density if self.source is None else self.source + density

    def _nodal_flux(self) -> Iterator[Inflow]:
        """Fixed points take their facet's mean. A corner counts only its sides where the flux is not zero."""
        problem, surfaces = self.problem, self.space.surfaces
        flux = xp.where(self.space.array(problem.open), self._rows(problem.flux), 0.0)
        loaded, read = (np.count_nonzero(x, axis=1) > 0 for x in (to_numpy(flux), problem.open))
        points = [self._points(surface) for surface in surfaces]
        scores: list[Any] = [loaded[own].sum(axis=1) / np.maximum(read[own].sum(axis=1), 1) for own in points]
        normals = [to_numpy(surface.normals).mean(axis=1) for surface in surfaces]
        # Of the most loaded facet at each point.
        best, facing = np.zeros(len(flux)), np.zeros(problem.points.shape)
        for own, score in zip(points, scores, strict=True):
            np.maximum.at(best, own, score[:, None])
        for own, score, normal in zip(points, scores, normals, strict=True):
            facets, places = np.nonzero(best[own] == score[:, None])
            facing[own[facets, places]] = normal[facets]
        for surface, own, score, normal in zip(surfaces, points, scores, normals, strict=True):
            claimed = (best[own] > score[:, None]) & (np.einsum("mkd,md->mk", facing[own], normal) < CREASE)
            touches = loaded[own].any(axis=1) & (claimed | ~loaded[own]).all(axis=1)
            known, values = self.space.array(problem.open[own]), flux[own]
            values = xp.where(
                known,
                values,
                values.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1, None),
            )
            amount = self._at_sites(surface, values) * self.space.array(~touches)[:, None, None]
            yield Inflow(amount, xp.zeros_like(amount[..., :1]))

    def _force(self, force: Force) -> None:
        """On the cells of its region if that has an inside, else on its facets, its edges or its points."""
        space, total = self.space, self.space.array(force.total).reshape(-1)
        mask, members = self._region(force.where)
        cells = within([block.own for block in space.mesh.blocks], mask, members)
        facets = space.mesh.sides_in(mask, members)
        if any(own.any() for own in cells) and (force.where.mask & ~self.problem.boundary).any():
            shares = _evenly([basis.sites.weights for basis in space.bases], cells)
            density = joined(shares)[:, None] * total
            self.source = density if self.source is None else self.source + density
        elif any(own.any() for own in facets):
            shares = _evenly([surface.weights for surface in space.surfaces], facets)
            self._add(Inflow(own[..., None] * total, xp.zeros_like(own[..., None])) for own in shares)
        else:
            lengths = xp.zeros(total, len(mask))
            for nodes in _line(space.raising, mask):
                ends = space.positions[nodes[:, :2]]
                shares = [[1 / 2, 1 / 2], [1 / 6, 1 / 6, 2 / 3]][nodes.shape[1] - 2]
                length = xp.norm(ends[:, 1] - ends[:, 0], axis=1) * (
                    1 if space.depth else ends[:, :, 0].mean(axis=1)
                )
                lengths = lengths + xp.scatter(
                    xp.outer(length, like(length, np.array(shares))).ravel(), nodes.ravel(), len(mask)
                )
            # Points that only happen to be neighbours are no line.
            whole = bool((to_numpy(lengths) > 0)[mask].all())
            lengths = lengths if whole else space.array(mask.astype(float))
            self.concentrated = self.concentrated + xp.outer(lengths / lengths.sum(), total)


def _evenly(weights: list[Array], chosen: list[np.ndarray]) -> list[Array]:
    """A density at the sites that is the same in all the chosen pieces, and integrates to one."""
    flags = [
        xp.expand(like(own, inside)[:, None], *own.shape) for own, inside in zip(weights, chosen, strict=True)
    ]
    measure = xp.stack([(own * flag).sum() for own, flag in zip(weights, flags, strict=True)]).sum()
    if not measure > 0:
        raise ValueError("A force lies on the axis, which has no area. Give it at one point, or on a face.")
    return [flag / measure for flag in flags]


def _line(raising: Raising, mask: np.ndarray) -> Iterator[np.ndarray]:
    """The `_edges` between the user's points in a region, or their halves where the cells were halved."""
    along = mask.copy()
    for nodes in _edges(raising.unhalved.blocks, mask) if raising.unhalved else ():
        along[nodes] = True
    return (nodes[mask[nodes[:, :2]].any(axis=1)] for nodes in _edges(raising.mesh.blocks, along))


def _edges(blocks: tuple[Block, ...], mask: np.ndarray) -> Iterator[np.ndarray]:
    """(E, 2 or 3) the nodes of the distinct edges in a region, if it has any."""
    found = [
        block.nodes[mask[block.nodes[:, block.given.on(edge)]].all(axis=1)][:, block.element.on(edge)]
        for block in blocks
        for edge in block.element.shape.edges
    ]
    if len(edges := np.concatenate(found)):
        yield edges[np.unique(keys(edges), return_index=True)[1]]
