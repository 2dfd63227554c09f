"""What meec-tensor learns at finite strain: a stored energy as a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.cells.recovery import extremes
from meec.cells.space import CellSpace
from meec.complex.complex import Complex
from meec.errors import PhysicsWarning
from meec.laws import paths
from meec.laws.energy import energy_law, moduli
from meec.laws.ranges import Curve, parameter_label
from meec.laws.response import LocalLaw
from meec.laws.scales import Scales
from meec.laws.section import in_plane
from meec.laws.signature import Signature
from meec.laws.weights import Law, Weight
from meec.loads import Pressure
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor
from meec.models.weights import as_tensors
from meec.problem import Problem
from meec.solve.cellwise import CellState
from meec.solve.conditions import Conditions
from meec.solve.newton import Root
from meec.solve.nodal import NodalState
from meec.solve.state import State
from meec.solve.stepping import stepped

TOLERANCE = 1e-10
# A pressure of so many shear moduli, and a change of volume of at most this, need not have been seen in training.
SQUEEZED, SWOLLEN = 3.0, 0.05
LOCAL = 0.01  # a share of the sites that may be unstable unremarked: any law is, at a sharp enough corner


def unfollowed(problem: Problem) -> Problem:
    """At finite strain every pressure follows the surface, and not to first order only."""
    if not any(isinstance(load, Pressure) and load.follows for load in problem.loads):
        return problem
    return replace(
        problem, loads=[replace(x, follows=False) if isinstance(x, Pressure) else x for x in problem.loads]
    )


@torch.enable_grad()
def softness(state: State) -> float:
    assert isinstance(state, NodalState | CellState)
    return paths.unstable_share(state.flux(), state.inputs[1])


class Hyperelastic(MeecTensor):
    """A 2D law of unstated geometry is a 3D one, in the `plane` that explained its data best."""

    linear = uniform = False

    def __init__(
        self, signature: Signature, scales: Scales, method: str, law: Law, plane: str | None = None
    ) -> None:
        super().__init__(signature, scales, method, law)
        self.plane, self.finite = plane, scales.amplitude

    def bind(self, problem: Problem, complex: Complex | None = None) -> Conditions:
        conditions = super().bind(unfollowed(problem) if isinstance(problem, Problem) else problem, complex)
        if conditions.following and "plane-stress" in (conditions.section, self.plane):
            doubt = "In plane stress a pressure acts on the thickness at rest, though the sheet thins. Solve it in 3D."
            conditions = replace(conditions, doubts=(*conditions.doubts, doubt))
        return conditions

    def scaled(self, conditions: Conditions) -> Conditions:
        return conditions.scaled(self.scales).stretching(self.scales.amplitude)

    def weighted(
        self, weights: Mapping[Weight, Tensor], params: Mapping[str, Tensor], dimension: int
    ) -> LocalLaw:
        law = energy_law(weights, self.scales, params, dimension)
        if (plane := self.plane) is None:
            return law
        return lambda u, gradient: in_plane(law, plane, u.new_zeros(len(u)), self.finite)(u, gradient)

    def root(self, conditions: Conditions) -> Root:
        return stepped(self.state, conditions, TOLERANCE)

    def reads_field(self) -> bool:
        return False

    def faults(self, state: State | None = None, needed: bool = False) -> list[PhysicsWarning]:
        found = self.grain_faults(state)
        if state is not None and (share := softness(state)) > LOCAL:
            found.append(
                PhysicsWarning(
                    f"The law is unstable in {share:.1%} of the part: the material there would shear into bands, so "
                    "the solution need not be unique. Lower the load, or fit on data that reach these strains."
                )
            )
        return found

    def watched(self) -> set[str]:
        return {parameter_label(name, rank) for name, rank in self.signature.params.items() if rank != 1}

    @torch.no_grad()
    def inputs(self, conditions: Conditions, field: Tensor) -> dict[str, np.ndarray]:
        state, space = self.state(conditions, field.detach()), conditions.space
        assert isinstance(state, NodalState | CellState) and state.response.stretched is not None
        found = super().inputs(conditions, field)
        for name, sited in paths.invariants(state.response.stretched.deformation).items():
            own = (
                extremes(space, space.means(sited))
                if isinstance(space, CellSpace)
                else sited[space.originals]
            )
            found[name] = own.numpy()
        return found

    def widen(self) -> None:
        shear, bulk = moduli(self.weights)
        swelling, (low, high) = min(float(SQUEEZED * shear / bulk), SWOLLEN), self.ranges[paths.VOLUME]
        self.ranges[paths.VOLUME] = min(low, 1 - swelling), max(high, 1 + swelling)
        for name in (paths.FIRST, paths.SECOND):
            self.ranges[name] = 0.0, self.ranges[name][1]

    def energy(self) -> Any:
        """W per volume at rest, for SymPy."""
        return self._readable().energy()

    def _readable(self, law: Law | None = None) -> Any:
        from meec.laws.energy_readable import (
            ReadableEnergy,  # imports SymPy, which a prediction does not need
        )

        return ReadableEnergy(law or self.law, self.signature, self.scales, labels(self.notes)[0], self.plane)

    def typical(self, law: Law) -> LocalLaw:
        """In 3D, with each parameter at a typical value, and a fibre that one gives along x."""
        units = [torch.ones(1), torch.eye(3)[:1], torch.eye(3)[None]]
        params = {
            name: (scale.typical or scale.centre or scale.spread)
            * units[self.signature.params[name]].double()
            for name, scale in self.scales.params.items()
        }
        return energy_law(as_tensors(law), self.scales, params, 3)

    def cuts(self, law: Law) -> list[Curve]:
        return paths.cuts(self.typical(law), self.scales.amplitude, self.scales.load, self.ranges)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        law, arrays = super().stored()
        return law | {"strain": "finite", "plane": self.plane}, arrays
