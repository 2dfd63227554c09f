"""The cells as a discretisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.arrays import place
from meec.laws.response import LocalLaw
from meec.limits import BALL
from meec.linalg.solver import Solver
from meec.linalg.triplets import Triplets
from meec.problem.joins import Join, contacts_of
from meec.problem.problem import Problem
from meec.problem.regions import Region
from meec.spaces.accuracy import Accuracy, Estimate, Unusable
from meec.spaces.cells import recovery, seams
from meec.spaces.cells.balance import CellState
from meec.spaces.cells.data import at_sites
from meec.spaces.cells.duplicates import merge_duplicates
from meec.spaces.cells.elements import Order
from meec.spaces.cells.error import BEYOND, cell_error
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.halving import halved
from meec.spaces.cells.interpolation import Interpolation, neighbours
from meec.spaces.cells.inversion import inverted, tangled
from meec.spaces.cells.loads import CellLoads
from meec.spaces.cells.mesh import Mesh, Tangled
from meec.spaces.cells.pressures import follower
from meec.spaces.cells.probes import probes
from meec.spaces.cells.raising import Raising
from meec.spaces.cells.rounding import Rounding
from meec.spaces.cells.sites import Interior
from meec.spaces.joints import Seam
from meec.spaces.pressures import Follower
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

# The most unknowns that a raised mesh may have, by dimension. More would not factorise in about 10 GB.
RAISED = {1: 4_000_000, 2: 1_600_000, 3: 600_000}
FEW = 12  # cells. On fewer, the next order is itself far from the truth.


@dataclass(frozen=True, eq=False)
class CellSpace(Interpolation):
    """The cells under one or several fields, which stay while their values and loads change."""

    rounding: Rounding
    fixed: list[np.ndarray]  # (n, F) bool for each field
    doubts: tuple[str, ...]
    smears: bool = True  # whether diffusion is added along a fast stream

    method, complex = "cells", None

    @classmethod
    def of(cls, problems: Sequence[Problem], raising: bool = True, tensors: bool = True) -> Self:
        """The problems share their part. Without `raising`, first-order cells stay as they are.

        Its arrays are `tensors`, or else NumPy's. Raises Unusable.
        """
        problem, components = problems[0], sum(each.held.shape[1] for each in problems)
        points, count = (xp.as_tensor if tensors else to_numpy)(problem.points), len(problem.points)
        kept, label = merge_duplicates(
            to_numpy(points), problem.boundary, problem.cells, contacts_of(problems)
        )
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
        raised = halved(raised, problems, RAISED[problem.dimension])
        pattern = neighbours(raised.mesh, raised.matrix @ to_numpy(points), components)
        fixed = [_covered(each, raised, originals) for each in problems]
        for curved in (True, False):  # flat cells may not bear a bent rim
            rounding = Rounding(raised, points, np.hstack(fixed), curved)
            positions, depth, ball = rounding.positions(), problem.depth, problem.geometry == BALL
            bases = _bases(raised, positions, depth, ball)
            space = cls(raised, positions, originals, depth, ball, bases, pattern, rounding, fixed, doubts)
            if (where := tangled(space)) is None:
                return space
        assert where is not None
        raise Tangled(f"a cell near {place(where)} is flat, inverted or has its nodes out of VTK's order")

    def conditions(
        self, problem: Problem, index: int = 0, params: dict[str, Array] | None = None
    ) -> Conditions:
        space, rounding, fixed = self, self.rounding, self.fixed[index]
        given = xp.where(problem.held, self.array(problem.values).reshape(problem.held.shape), 0.0)
        given, counted = (
            xp.scatter(x, self.originals, len(x)) for x in (given, self.array(problem.held * 1.0))
        )
        values = rounding.prescribed(given / counted.clip(1, None), fixed)
        source = None if problem.source is None else at_sites(problem, space, rounding, problem.source, False)
        loads = CellLoads(problem, space, fixed, None if source is None else source.reshape(len(source), -1))
        if params is None:
            params = {
                name: at_sites(problem, space, rounding, data, True) for name, data in problem.params.items()
            }
        return Conditions(
            space,
            held=fixed | space.copies[:, None],
            values=values * self.array(fixed),
            load=loads.nodal(),
            params=params,
            exchange=loads.exchange(),
            source=loads.source,
            inflows=loads.inflows,
            thrusts=loads.thrusts,
            losses=loads.losses,
        )

    def seam(self, problem: Problem, join: Join) -> Seam:
        return seams.seam(self, join)

    @property
    def accuracy(self) -> Accuracy:
        few = sum(len(block.nodes) for block in self.mesh.blocks) < FEW
        return Accuracy("mesh", "smaller cells", BEYOND, sharp=True, few=few, reactions=0.005)

    def smoothly(self, values: Array) -> Array:
        smooth = len(self.rounding.edges) and not self.copies.any()
        return self.rounding.data(values, inward=True) if smooth else self.lift(values)

    def probes(self, at: np.ndarray) -> sp.csr_array:
        return probes([(block.element, block.nodes) for block in self.mesh.blocks], self.points, at)

    def at_points(self, sited: Array) -> Array:
        return recovery.at_nodes(self, sited)

    def extremes(self, sited: Array) -> Array:
        return recovery.extremes(self, sited)

    def at_cells(self, problem: Problem, sited: Array) -> Array:
        return recovery.at_cells(self, sited, sum(map(len, problem.cells)))

    def measure(self, problem: Problem) -> Array:
        return self.array(np.ones(()))

    def reactions(self, problem: Problem, balance: Array) -> Array:
        return Triplets.of(self.raising.matrix.T) @ balance

    def summing(self, problem: Problem, mask: np.ndarray) -> np.ndarray:
        return self.raising.matrix @ mask

    def followers(self, thrusts: list[Array], unit: float) -> list[Follower]:
        return [
            follower(self.surfaces[k], k, thrust, unit, self.depth is None)
            for k, thrust in enumerate(thrusts)
            if xp.watched(thrust) or xp.detach(thrust).any()
        ]

    def centred(self) -> Self:
        return replace(self, smears=False)

    def faceted(self) -> Self:
        return self._straightened or self

    @cached_property
    def _straightened(self) -> Self | None:
        rounding = replace(self.rounding, curved=False)
        if xp.equal(positions := rounding.positions(), self.positions):
            return None
        return replace(
            self,
            positions=positions,
            bases=_bases(self.raising, positions, self.depth, self.ball),
            rounding=rounding,
        )

    def balance(self, conditions: Conditions, law: LocalLaw, field: Array, tracked: bool) -> State:
        return CellState(self, conditions, law, field, tracked, self.smears)

    def inverted(self, displacement: Array) -> np.ndarray | None:
        return inverted(self, displacement)

    def error(
        self, state: State, linearised: State, solver: Solver, ahead: np.ndarray | float = 0.0
    ) -> Estimate:
        assert isinstance(state, CellState) and isinstance(linearised, CellState)
        return cell_error(state, linearised.tangent, solver, ahead)

    def prepare_estimate(self) -> None:
        _ = self.enriched

    def twin(self, problems: Sequence[Problem], raising: bool) -> None:
        """Its estimate is sharp, so it has none."""

    def wider(self, problem: Problem) -> None:
        return None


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


def _bases(raised: Raising, positions: Array, depth: float | None, ball: bool) -> tuple[Functions, ...]:
    return tuple(Functions.of(Interior.of(block, positions, depth, ball)) for block in raised.mesh.blocks)
