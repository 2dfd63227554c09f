"""The complex as a discretisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from torch import Tensor

from meec.laws.response import LocalLaw
from meec.linalg.solver import Solver
from meec.problem.joins import Join
from meec.problem.problem import Problem
from meec.spaces.accuracy import Accuracy, Estimate
from meec.spaces.cells.elements import ELEMENTS
from meec.spaces.cells.probes import probes
from meec.spaces.complex import seams
from meec.spaces.complex.build import build_wider
from meec.spaces.complex.conditions import on_points
from meec.spaces.complex.lumped import Lumped
from meec.spaces.complex.nodal import NodalState
from meec.spaces.complex.pressures import follower
from meec.spaces.complex.state import ComplexState
from meec.spaces.complex.twin import bare, first_order, twin
from meec.spaces.joints import Seam
from meec.spaces.pressures import Follower
from meec.spaces.space import Conditions, Space, State

WIDE = 2.0  # fluxes from the points' gradients err this many errors more than those from the edges' ends
FEW = 40  # points. On fewer, the estimate falls short.
DEAR = 200_000  # points in 3D, which have seven cells each


def is_dear(points: np.ndarray) -> bool:
    return points.shape[1] == 3 and len(points) > DEAR


@dataclass(frozen=True, eq=False)
class PointSpace(Lumped):
    doubts: tuple[str, ...] = ()
    given: bool = False  # whether the complex is the user's, whose volumes then stand

    raised = False

    @property
    def method(self) -> str:
        return self.complex.method

    @property
    def accuracy(self) -> Accuracy:
        """The estimate gives the order of magnitude, if the cloud is even."""
        few = len(self.points) < FEW
        return Accuracy(
            "cloud", "more points", 1 / WIDE, sharp=False, few=few, reactions=0.02, dear=is_dear(self.points)
        )

    def faceted(self) -> PointSpace:
        return self

    def centred(self) -> PointSpace:
        return self

    def smoothly(self, values: Tensor) -> Tensor:
        return self.complex.merged(values)

    def probes(self, at: np.ndarray) -> sp.csr_array:
        """Linear interpolation of u_i + grad u_i . (x - x_i) / 2 is exact for a quadratic."""
        points, d = self.points, self.points.shape[1]
        linear = probes([(ELEMENTS[d, d + 1], self.simplices)], points, at).tocoo()
        steps, matrix = at[linear.row] - points[linear.col], linear.tocsr()
        for axis in range(d):
            halves = sp.csr_array((linear.data * steps[:, axis] / 2, linear.coords), shape=linear.shape)
            matrix = matrix + halves @ self.pattern.matrix(self.complex.gradient.weights[:, axis])
        return matrix

    def at_points(self, sited: Tensor) -> Tensor:
        return sited[self.originals]

    def extremes(self, sited: Tensor) -> Tensor:
        return sited[self.originals]

    def means(self, sited: Tensor) -> Tensor:
        return sited

    def at_cells(self, problem: Problem, sited: Tensor) -> None:
        return None

    def reactions(self, problem: Problem, balance: Tensor) -> Tensor:
        own = not self.given and (problem.rank or not self.accuracy.dear)
        measured = problem.loads or problem.supports or own
        return balance * self.measure(problem) if measured else balance

    def summing(self, problem: Problem, mask: np.ndarray) -> np.ndarray:
        return mask * float(self.measure(problem).detach())

    def conditions(
        self, problem: Problem, index: int = 0, params: dict[str, Tensor] | None = None
    ) -> Conditions:
        return on_points(problem, self)

    def seam(self, problem: Problem, join: Join) -> Seam:
        return seams.seam(self, first_order(self, problem), bare(join))

    def followers(self, thrusts: list[Tensor], unit: float) -> list[Follower]:
        return [follower(self, x, unit) for x in thrusts if x.requires_grad or x.detach().any()]

    def balance(self, conditions: Conditions, law: LocalLaw, field: Tensor, tracked: bool) -> State:
        return NodalState(conditions, law, field, tracked)

    def inverted(self, displacement: Tensor) -> None:
        return None

    def error(
        self, state: State, linearised: State, solver: Solver, ahead: np.ndarray | float = 0.0
    ) -> Estimate:
        assert isinstance(state, ComplexState)
        defect, energy = state.defect()
        return Estimate(ahead - solver.solve(defect), energy)

    def prepare_estimate(self) -> None:
        _ = self.accuracy.dear or self.simplices

    def twin(self, problems: Sequence[Problem], raising: bool) -> Space:
        return twin(self, problems, raising)

    def wider(self, problem: Problem) -> Space | None:
        if self.filling is not None:
            return None
        return PointSpace(build_wider(self.complex, problem.cells), self.depth)
