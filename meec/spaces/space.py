"""A discretisation, the conditions on it, and the balance there. Each of the three names the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.laws.recalling import Memory
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.small import norm
from meec.linalg.solver import Solver
from meec.linalg.triplets import Triplets
from meec.problem.joins import Join
from meec.problem.problem import Problem
from meec.spaces.accuracy import Accuracy, Estimate
from meec.spaces.joints import BOND, Joint, Links, Seam
from meec.spaces.losses import Loss
from meec.spaces.pressures import Follower
from meec.xp import Array, to_numpy


class Space(Protocol):
    """Unknowns at n nodes, of which the first are the user's N points, and a law read at S sites.

    Nothing outside meec.spaces asks which kind it has. What a kind lacks, it answers with None.
    """

    @property
    def method(self) -> str: ...
    @property
    def complex(self) -> Any: ...  # the Complex that a user could pass again, or None
    @property
    def depth(self) -> float | None: ...  # the thickness, or None for a ring about x = 0
    @property
    def points(self) -> np.ndarray: ...  # (n, d)
    @property
    def originals(self) -> np.ndarray: ...  # (N,) the node at each point
    @property
    def copies(self) -> np.ndarray: ...  # (n,) bool: the duplicates
    @property
    def parts(self) -> np.ndarray: ...  # (n,) a label for each connected part
    @property
    def pattern(self) -> Pattern: ...  # of the nodes that are neighbours
    @property
    def radii(self) -> Array: ...  # (S,) x
    @property
    def shares(self) -> np.ndarray: ...  # (S,) the volume that `integral` gives each
    @property
    def raised(self) -> bool: ...  # whether it has more nodes than the user gave
    @property
    def accuracy(self) -> Accuracy: ...
    @property
    def doubts(self) -> tuple[str, ...]: ...  # what the user should know of it

    def array(self, x: Array) -> Array: ...  # as the kind of array that it has, and its states have

    def centred(self) -> Space: ...  # the same, with no diffusion added along a fast stream

    def faceted(self) -> Space: ...  # the same, with no rim curved through its nodes. Itself, if none is.

    # From the user's points (N, ...) to the nodes: plainly, and as a smooth field. From the nodes to anywhere.
    def lift(self, values: Array) -> Array: ...
    def smoothly(self, values: Array) -> Array: ...
    def probes(self, at: np.ndarray) -> sp.csr_array: ...  # (M, n); the row of a position outside is empty

    # From an (n, F) field to the sites, and back as the balance integrates a density and a flux.
    def values(self, field: Array) -> Array: ...  # (S, F)
    def gradients(self, field: Array) -> Array: ...  # (S, F, d)
    def integral(self, density: Array | None, flux: Array | None = None) -> Array: ...  # (n, F)
    def mass(self, density: Array) -> np.ndarray: ...  # (Z,) on `pattern`
    def laplacian(self, diffusivity: np.ndarray | float, components: int) -> BlockMatrix: ...

    # From the sites (S, ...) to what the user sees.
    def at_points(self, sited: Array) -> Array: ...
    def extremes(self, sited: Array) -> Array: ...  # (N, ...) the least and the greatest around each point
    def means(self, sited: Array) -> Array: ...  # (S,) without what varies inside a cell
    def at_cells(self, problem: Problem, sited: Array) -> Array | None: ...

    def measure(self, problem: Problem) -> Array:
        """The true volume per volume of `integral`."""

    def reactions(self, problem: Problem, balance: Array) -> Array:
        """(N, F) at the user's points, from the (n, F) balance at the fixed nodes."""

    def summing(self, problem: Problem, mask: np.ndarray) -> np.ndarray:
        """(n, F) the weights that take the balance to the true total through an (N, F) mask."""

    def conditions(
        self, problem: Problem, index: int = 0, params: dict[str, Array] | None = None
    ) -> Conditions:
        """Of the steady problem of the field of that `index`. `params` are at the sites already."""

    def seam(self, problem: Problem, join: Join) -> Seam:
        """Of one of the problem's joins."""

    def followers(self, thrusts: list[Array], unit: float) -> list[Follower]:
        """The pressures of its conditions, at finite strain."""

    def balance(self, conditions: Conditions, law: LocalLaw, field: Array, tracked: bool) -> State:
        """With `tracked`, it is differentiable in all its inputs; without, it can give a Jacobian."""

    def inverted(self, displacement: Array) -> np.ndarray | None:
        """A place that turns inside out between the sites."""

    def error(
        self, state: State, linearised: State, solver: Solver, ahead: np.ndarray | float = 0.0
    ) -> Estimate:
        """Of the state's field plus `ahead`, before its calibration. `solver` inverts the Jacobian of `linearised`."""

    def prepare_estimate(self) -> None:
        """Does the part of `error` or `twin` that another thread can do beside a solve."""

    def twin(self, problems: Sequence[Problem], raising: bool) -> Space | None:
        """One for the same fields that errs in other ways, where `error` is not sharp. Raises Unusable."""

    def wider(self, problem: Problem) -> Space | None:
        """One on the same nodes that errs more, in the same way."""


class Inflow(NamedTuple):
    """`amount - film u` per area, at the (M, q) sites of one of the cells' surfaces."""

    amount: Array  # (M, q, F)
    film: Array  # (M, q, 1)


@dataclass(frozen=True, eq=False)
class Conditions:
    """At the n nodes, what comes in from outside is `load - exchange @ u`, less the `losses`."""

    space: Space
    held: np.ndarray  # (n, F) bool: fixed, or a duplicate
    values: Array  # (n, F), zero where nothing is prescribed
    load: Array  # (n, F)
    params: dict[str, Array]  # at the sites
    exchange: Triplets | None = None  # (n F, n F)
    section: str | None = None  # the geometry under which a 3D law acts in the plane
    source: Array | None = None  # on cells, (S, F) the density that `load` integrates
    inflows: list[Inflow] = field(default_factory=list)  # and likewise for each surface
    # The pressures, times the normal: on cells (M, q, d) for each surface; on points (n, d), times the area too.
    thrusts: list[Array] = field(default_factory=list)
    finite: float | None = None  # at finite strain, the length that one of the field stands for
    following: list[Follower] = field(default_factory=list)  # and the pressures then
    rotating: bool = False  # whether the law is one of small strain, which then reads the Green strain
    reached: float = 1.0  # the share of the whole load that these are
    memory: Memory | None = None  # of a solid that has one
    losses: list[Loss] = field(default_factory=list)
    joints: list[Joint] = field(default_factory=list)
    links: Links | None = None  # of the joints of all the part's fields

    @property
    def complex(self) -> Any:
        return self.space.complex

    def scaled(self, scales: Scales) -> Conditions:
        """Field and load in the law's units. Lengths and parameters are scaled where the law reads them."""
        if scales.conductance is None and self.loaded:
            raise ValueError(
                "source and flux must be zero for this law: its training data had neither, so its overall scale "
                "was never identified. Fit it again, with a solution that has a source or a flux."
            )
        offset, gain = xp.full_like(self.values, scales.offset), scales.amplitude / scales.load
        return replace(
            self,
            values=(self.values - offset) / scales.amplitude,
            load=replace(self, losses=[], joints=[]).inflow(offset) / scales.load,
            exchange=self.exchange and self.exchange * gain,
            source=None if self.source is None else self.source / scales.load,
            inflows=[
                Inflow((a - film * scales.offset) / scales.load, film * gain) for a, film in self.inflows
            ],
            thrusts=[thrust / scales.load for thrust in self.thrusts],
            losses=[loss.scaled(scales) for loss in self.losses],
            joints=[joint.scaled(gain) for joint in self.joints],
        )

    def stretching(self, unit: float) -> Conditions:
        """At finite strain, for a field in that unit. No pressure may follow the surface already."""
        return replace(self, finite=unit, following=self.space.followers(self.thrusts, unit))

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

    def inflow(self, field: Array) -> Array:
        """All but what a bond passes."""
        load = sum((each.load(field) for each in self.following), self.load)
        load = sum((each.load(field) for each in self.losses), load)
        load = sum((-x.passed(field, x.conductance) for x in self.joints if x.conductance is not None), load)
        return load if self.exchange is None else load - (self.exchange @ field.ravel()).reshape(field.shape)

    def exchanging(self, matrix: BlockMatrix) -> BlockMatrix:
        """`matrix` with the derivative of the exchange added, in place."""
        if (exchange := self.exchange) is None:
            return matrix
        (rows, down), (columns, along) = (
            np.divmod(index, matrix.block) for index in (exchange.rows, exchange.columns)
        )
        blocks = np.zeros((len(rows), matrix.block, matrix.block))
        blocks[np.arange(len(rows)), down, along] = to_numpy(exchange.values)
        return matrix.add(rows, columns, blocks)

    @property
    def fixed(self) -> np.ndarray:
        return self.held & ~self.space.copies[:, None]

    @property
    def loaded(self) -> bool:
        """Whether anything that acts has the unit of a flux, and so needs the law's size."""
        sized = [loss.coefficient for loss in self.losses] + [joint.conductance for joint in self.joints]
        if self.exchange is not None or any(each is not None and each.any() for each in sized):
            return True
        return bool(to_numpy(self.load)[~self.held].any())

    def tangent_inflows(self, field: Array) -> list[Inflow]:
        """The `inflows`, with the losses as they are to first order about a field."""
        inflows = list(self.inflows)
        for loss in self.losses:
            sited, film = loss.sited(field), loss.film(field)
            amount, whole = (xp.copy(x) for x in inflows[loss.surface])
            amount[loss.facets, :, 0] += loss.inflow(sited) + film * sited
            whole[loss.facets, :, 0] += film
            inflows[loss.surface] = Inflow(amount, whole)
        return inflows

    def blank(self) -> np.ndarray:
        """The fixed values, and their mean everywhere else; with none, the level at which nothing comes in."""
        values, fixed = to_numpy(self.values), self.fixed
        level = values.sum(axis=0, where=fixed) / np.maximum(fixed.sum(axis=0), 1)
        if self.losses and not fixed.any():
            level = self._level()
        elif self.exchange is not None and not fixed.any() and to_numpy(self.exchange.values).any():
            level = to_numpy(self.load.sum() / self.exchange.values.sum())
        return np.where(self.held, values, level)

    @xp.tracking(False)
    def _level(self) -> float:
        from scipy.optimize import brentq

        def surplus(level: float) -> float:
            return float(self.inflow(xp.full_like(self.load, level)).sum())

        units = self.losses[0].units
        ambient = (float(self.losses[0].ambient.mean()) - units.offset) / units.amplitude
        reach = next(
            (x for x in np.logspace(0, 9, 10) if surplus(ambient - x) > 0 > surplus(ambient + x)), None
        )
        return ambient if reach is None else float(brentq(surplus, ambient - reach, ambient + reach))


class State:
    """-div(sigma) - r - load, integrated at each node. Whatever the law, the flux's part sums to zero."""

    diagonal: np.ndarray  # (n, F) of the Jacobian at the free unknowns, once that is factorised
    response: Response  # of a local law
    inputs: tuple[Array, Array]  # and the values and gradients that it read
    # (F d, F d) the law's slopes, if they alone make its part of the Jacobian.
    table: np.ndarray | None = None

    def __init__(self, conditions: Conditions, field: Array, internal: Array, size: float) -> None:
        """`internal` (n, F) is the law's part, and `size` the norm of the terms that were summed to make it."""
        self.conditions = conditions
        self.field = field  # (n, F)
        self.balance = internal - conditions.inflow(field)  # (n, F)
        for joint in (joint for joint in conditions.joints if joint.conductance is None):
            self.balance = self.balance + joint.passed(field, self.bond)
        self.residual = np.where(conditions.held, 0.0, to_numpy(self.balance))
        self.size = scale = math.hypot(size, norm(conditions.load))
        self.norm = float(np.vdot(self.residual, self.residual)) ** 0.5
        # A flat field has no terms, and yet may lose heat.
        self.error = self.norm / (scale or self.norm or 1.0)

    def bare(self) -> State:
        """What Newton's method needs of it beside its factors, without the law's graph."""
        bare = State(replace(self.conditions, joints=[]), xp.detach(self.field), xp.detach(self.balance), 1.0)
        bare.conditions, bare.diagonal = self.conditions, self.diagonal
        return bare

    @cached_property
    def bond(self) -> float:
        """The conductance of a bond."""
        return BOND * float(self.diffusivity().max() / np.ptp(self.conditions.space.points, axis=0).max())

    def jacobian(self) -> BlockMatrix:
        matrix = self.conditions.exchanging(self.stiffness())
        for pressure in self.conditions.following:
            matrix = pressure.stiffened(matrix, self.field)
        return self.surrounded(matrix)

    def surrounded(self, matrix: BlockMatrix) -> BlockMatrix:
        """`matrix` with the derivatives of the losses and the joints. It may be changed."""
        conditions = self.conditions
        for loss in conditions.losses:
            matrix = loss.stiffened(matrix, self.field)
        matrix = matrix if conditions.links is None else conditions.links.widened(matrix)
        for joint in conditions.joints:
            conductance = self.bond if joint.conductance is None else float(xp.detach(joint.conductance))
            matrix = joint.stiffened(matrix, conductance)
        return matrix

    def stiffness(self) -> BlockMatrix:
        """The derivative of the law's part."""
        raise NotImplementedError

    def sensitivity(self, weights: Sequence[Array], alone: bool = False) -> np.ndarray:
        """(n, F, P) the balance's derivative by `weights`, of which the law used a copy at each site.

        The same passes find the Jacobian, unless that is wanted `alone`.
        """
        raise NotImplementedError

    def coupling(self, value: Array, gradient: Array) -> list[tuple[Pattern, np.ndarray]]:
        """(Z, F) the derivative by each of the G components of another field, which the law read at the sites."""
        raise NotImplementedError

    def diffusivity(self) -> np.ndarray:
        """A positive coefficient whose Laplacian on the space resembles the Jacobian."""
        raise NotImplementedError

    def flux(self) -> Array:
        """(S, F, d) sigma at the sites."""
        raise NotImplementedError

    def reported(self) -> tuple[Array, Array | None]:
        """The flux per deformed area, and (S,) the stress across the plane where the geometry fixes it."""
        return self.flux(), None


Evaluate = Callable[[Array], State]
