"""The tensor-basis law as a model."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from meec.errors import PhysicsWarning
from meec.laws.admissible import faults, may_soften, unstable_share
from meec.laws.basis import BASES
from meec.laws.curves import cuts
from meec.laws.directions import TURN, directions_of
from meec.laws.inputs import Input, Local, Reads
from meec.laws.ranges import FIELD, GRADIENT, Curve, parameter_label
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.tensor import split_flux
from meec.laws.weights import Law, Role, Term, Weight
from meec.models import turning
from meec.models.error_bars import banded, error_lines, field_band
from meec.models.labels import labels
from meec.models.local import LocalModel
from meec.models.weights import as_tensors
from meec.solve.newton import Root
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State


def tensor_law(
    weights: Mapping[Weight, Tensor], scales: Scales, params: Mapping[str, Tensor], dimension: int
) -> LocalLaw:
    def law(u: Tensor, gradient: Tensor) -> Response:
        response = split_flux(weights, Local(u, gradient * scales.length, params, scales), dimension)
        return response if response.rest is None else response._replace(rest=response.rest / scales.length)

    return law


def tensor_state(
    weights: Mapping[Weight, Tensor], scales: Scales, conditions: Conditions, field: Tensor
) -> State:
    return balance(
        conditions, tensor_law(weights, scales, conditions.params, conditions.space.points.shape[1]), field
    )


@torch.enable_grad()
def softness(state: State) -> float:
    """The share of a solid's sites at which its law is unstable."""
    stretched = state.response.stretched
    return unstable_share(*((stretched and stretched.unturned) or (state.flux(), state.inputs[1])))


class MeecTensor(LocalModel):
    name = "meec-tensor"
    signature: Signature

    def __init__(self, signature: Signature, scales: Scales, method: str, law: Law) -> None:
        super().__init__(signature, scales, method)
        self.law, self.weights = law, as_tensors(law)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(value.size for value in self.law.values())

    @property
    def linear(self) -> bool:
        return all(input.reads is Reads.PARAMETER for weight in self.law for input in weight.inputs)

    @property
    def uniform(self) -> bool:
        return not any(weight.inputs or weight.term.of in self.signature.params for weight in self.law)

    def is_solid(self, conditions: Conditions) -> bool:
        return not faults(self.law)

    def local_law(self, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        return self.weighted(self.weights, params, dimension)

    def weighted(
        self, weights: Mapping[Weight, Tensor], params: Mapping[str, Tensor], dimension: int
    ) -> LocalLaw:
        return tensor_law(weights, self.scales, params, dimension)

    def state_with(self, weights: Mapping[Weight, Tensor], conditions: Conditions, field: Tensor) -> State:
        """The balance under other weights."""
        return balance(
            conditions, self.weighted(weights, conditions.params, conditions.space.points.shape[1]), field
        )

    @property
    def directions(self) -> dict[str, np.ndarray]:
        """The material's own fibres or axes by name, each (3,) of length one."""
        return directions_of(self.law)

    def turned(self, turn: Any) -> Self:
        """A copy with its directions turned: by degrees about z, by (3,) an axis times degrees, or by a matrix."""
        if not self.directions:
            raise ValueError(
                "The law has no directions of its own, so turning it changes nothing. Leave that out."
            )
        model = copy.copy(self)
        model.forget()
        model.law = self.law | {
            TURN: turning.rotation(turn, self.signature.dimension) @ self.law.get(TURN, np.eye(3))
        }
        model.weights = as_tensors(model.law)
        if self.covariance is not None and TURN not in self.law:
            model.covariance = np.pad(self.covariance, (0, 9))
        return model

    def require_known(self, state: State) -> None:
        turning.require_known(self.law, self.geometry, state)

    def reads_field(self) -> bool:
        advected = any(
            weight.term.basis in BASES and BASES[weight.term.basis].advected for weight in self.law
        )
        return advected or FIELD in self.watched()

    def faults(self, state: State | None = None, needed: bool = False) -> list[PhysicsWarning]:
        if not self.signature.rank:
            return []
        found = []
        if reasons := " and ".join(faults(self.law).values()):
            opening = (
                "No law that a solid can have came near the data, so this one is not such"
                if needed
                else "No solid has this law"
            )
            found.append(
                f"{opening}: {reasons}. If the field is a displacement, predictions in bending may be far off: "
                "look for a load that was left out, and fit again."
            )
        if state is not None and may_soften(self.law) and (share := softness(state)):
            found.append(
                f"The law is unstable in {share:.1%} of the part: more strain would lower the stress there, so the "
                "solution need not be unique. Lower the load, or fit on data that reach these strains."
            )
        return [PhysicsWarning(text) for text in found]

    def start(self, conditions: Conditions) -> np.ndarray:
        """Newton's first step from a flat field is a diffusion solve already, unless the slope sets the modulus."""
        return super().start(conditions) if GRADIENT in self.watched() else conditions.blank()

    def watched(self) -> set[str]:
        """What the law reads, and the parameters whose effect the training data could not show."""
        inputs = {input for weight in self.law for input in weight.inputs}
        names = {weight.term.of for weight in self.law} | {input.of for input in inputs}
        params = [name for name, scale in self.scales.params.items() if name in names or not scale.varies]
        labels = {parameter_label(name, self.signature.params[name]) for name in params}
        return labels | {
            FIELD if input.reads is Reads.FIELD else GRADIENT for input in inputs if not input.of
        }

    def widen(self) -> None:
        """Adds to the trained ranges what the law holds for whatever the data."""

    def describe(self) -> str:
        text = self._readable().text(self.ranges, labels(self.notes)[1])
        return "\n".join(
            [text, *(error_lines(self.constants, self.noise, self.outliers) if self.noise else ())]
        )

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        return {name: (x, self.spreads.get(name, np.nan)) for name, x in self._readable().constants().items()}

    def formula(self) -> Any:
        return self._readable().formula()

    def _readable(self, law: Law | None = None) -> Any:
        from meec.laws.readable import Readable  # imports SymPy, which a prediction does not need

        return Readable(law or self.law, self.signature, self.scales, labels(self.notes)[0])

    def cuts(self, law: Law) -> list[Curve]:
        return cuts(as_tensors(law), self.signature, self.scales, self.ranges)

    def curves(self) -> list[Curve]:
        return banded(self.cuts, self.law, self.covariance)

    def band(self, root: Root) -> np.ndarray | None:
        return field_band(self.state_with, self.law, self.covariance, self.scales, root)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"weights": list(self.law)}, {
            str(k): value.reshape(1, *value.shape) for k, value in enumerate(self.law.values())
        }

    @classmethod
    def restore(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        law: dict[str, Any],
        arrays: dict[str, np.ndarray],
    ) -> MeecTensor:
        keys = [
            Weight(Term(*term), Role(role), tuple(Input(*i) for i in inputs))
            for term, role, inputs in law["weights"]
        ]
        return cls(
            signature, scales, method, {key: np.array(arrays[str(k)][0]) for k, key in enumerate(keys)}
        )
