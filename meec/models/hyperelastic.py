"""What meec-tensor learns at finite strain: a stored energy as a model."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.errors import PhysicsWarning
from meec.laws import paths
from meec.laws.affine import linearised
from meec.laws.energy import energy_law, moduli
from meec.laws.ranges import Curve, parameter_label
from meec.laws.response import LocalLaw
from meec.laws.scales import Scales
from meec.laws.section import in_plane
from meec.laws.signature import Signature
from meec.laws.weights import Law, Weight
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor
from meec.models.weights import as_tensors
from meec.spaces.space import Conditions, State

# A pressure of so many shear moduli, and a change of volume of at most this, need not have been seen in training.
SQUEEZED, SWOLLEN = 3.0, 0.05
LOCAL = 0.01  # a share of the sites that may be unstable unremarked: any law is, at a sharp enough corner


@torch.enable_grad()
def softness(state: State) -> float:
    return paths.unstable_share(state.flux(), state.inputs[1])


class Hyperelastic(MeecTensor):
    """A 2D law of unstated geometry is a 3D one, in the `plane` that explained its data best."""

    linear = uniform = False

    def __init__(
        self, signature: Signature, scales: Scales, method: str, law: Law, plane: str | None = None
    ) -> None:
        super().__init__(signature, scales, method, law)
        self.plane, self.finite = plane, scales.amplitude

    def at_small_strain(self) -> Hyperelastic:
        """By linear theory the law is its tangent at rest, which has no range of strains."""
        model = copy.copy(self)
        model.finite, model.ranges = (
            None,
            {name: self.ranges[name] for name in self.watched() & {*self.ranges}},
        )
        return model

    def scaled(self, conditions: Conditions) -> Conditions:
        conditions = conditions.scaled(self.scales)
        return conditions.stretching(self.finite) if self.finite else conditions

    def weighted(
        self, weights: Mapping[Weight, Tensor], params: Mapping[str, Tensor], dimension: int
    ) -> LocalLaw:
        law = energy_law(weights, self.scales, params, dimension)
        law = law if self.finite else linearised(law)
        if (plane := self.plane) is None:
            return law
        return lambda u, gradient: in_plane(law, plane, u.new_zeros(len(u)), self.finite)(u, gradient)

    def reads_field(self) -> bool:
        return False

    def faults(self, state: State | None = None, needed: bool = False) -> list[PhysicsWarning]:
        found = []
        if self.finite and state is not None and (share := softness(state)) > LOCAL:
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
        found = super().inputs(conditions, field)
        if not self.finite:
            return found
        state, space = self.state(conditions, field.detach()), conditions.space
        assert state.response.stretched is not None
        for name, sited in paths.invariants(state.response.stretched.deformation).items():
            found[name] = space.extremes(space.means(sited)).numpy()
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
