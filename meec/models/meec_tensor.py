"""The tensor-basis law as a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.complex.complex import Complex
from meec.laws.explain import cuts, formula
from meec.laws.inputs import Input, Local, Reads
from meec.laws.ranges import FIELD, GRADIENT, Curve, parameter_label
from meec.laws.response import Response
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.tensor import Law, Role, Term, Weight, split_flux
from meec.models.model import Model
from meec.problem import Problem
from meec.solve.balance import balance
from meec.solve.conditions import Conditions, require_anchors
from meec.solve.state import State


def as_tensors(law: Law) -> dict[Weight, Tensor]:
    return {weight: torch.tensor(value)[None] for weight, value in law.items()}


def tensor_state(
    weights: Mapping[Weight, Tensor],
    scales: Scales,
    conditions: Conditions,
    field: Tensor,
    tracked: bool = False,
) -> State:
    def law(u: Tensor, gradient: Tensor) -> Response:
        local = Local(u, gradient * scales.length, conditions.params, scales)
        response = split_flux(weights, local, conditions.space.points.shape[1])
        return response if response.rest is None else response._replace(rest=response.rest / scales.length)

    return balance(conditions, law, field, tracked)


class MeecTensor(Model):
    name = "meec-tensor"
    signature: Signature

    def __init__(self, signature: Signature, scales: Scales, method: str, law: Law) -> None:
        super().__init__(signature, scales, method)
        self.law, self.weights = law, as_tensors(law)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(value.size for value in self.law.values())

    def bind(self, problem: Problem, complex: Complex | None = None) -> Conditions:
        conditions = super().bind(problem, complex)
        if self.signature.rank:
            require_anchors(conditions, turning=True)
        return conditions

    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> State:
        return tensor_state(self.weights, self.scales, conditions, field, tracked)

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

    def describe(self) -> str:
        return formula(self.law, self.signature, self.scales)

    def curves(self) -> list[Curve]:
        return cuts(self.weights, self.signature, self.scales, self.ranges)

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
