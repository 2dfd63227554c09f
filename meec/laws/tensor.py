"""The tensor-basis law: a sum of equivariant terms, each scaled by a function of invariants.

    scalar field:  sigma = k (w grad u                       + sum c B) + sum c B
    vector field:  sigma = k (2 dev strain + b tr(strain) I  + sum c B) + sum c B

The terms B of meec.laws.basis stand in the bracket if they are diffusive. With z the invariants,

    k, b = exp(constant + power . z + network(z)) steps(z) (1 + factor . z) + shift + addend . z,  kept positive
    c    = exp(power . z) (constant + factor . z + network(z)).

Each step is a factor that goes smoothly from one to its height. In place of a parameter, a term may have a direction
of the law's own. A law holds only the weights that it uses, so its size is the number of its entries.
"""

from __future__ import annotations

from collections.abc import Mapping

import torch
from torch import Tensor

from meec.laws.basis import BASES
from meec.laws.directions import vectors
from meec.laws.inputs import Local
from meec.laws.response import Response
from meec.laws.weights import Role, Term, Weight

MODULUS, BULK = Term("modulus"), Term("tr(strain) I")
ISOTROPIC = Weight(Term("grad u"), Role.CONSTANT)  # w: one, unless the law holds it
KNEE = Weight(Term("knee"), Role.CONSTANT)

# The share of the shear modulus that acts along edges, by dimension. Less is softer. Thin 3D parts have many
# negative areas, and there a larger share brings local modes near to singular.
STABILISED = {2: 0.9, 3: 0.6}
FLOOR = 0.01


def split_flux(weights: Mapping[Weight, Tensor], local: Local, dimension: int) -> Response:
    """For a part of that `dimension`. Each weight has a leading axis: of length one, or a copy for each site."""
    values = coefficients(weights, local)
    modulus = values.pop(MODULUS, 1.0) + local.field.new_zeros(len(local.field))
    isotropic, gradient = values.pop(ISOTROPIC.term, None), local.gradient
    vector = local.field.shape[1] > 1
    diffusive: list[Tensor] = []
    others: list[Tensor] = []
    means = []
    for term, value in values.items():
        basis = BASES[term.basis]
        param = local.param(term.of) if basis.param else gradient
        (diffusive if basis.diffusive else others).append(value[:, None, None] * basis.term(local, param))
        if basis.mean is not None:
            means.append(value * basis.mean(param) / gradient.shape[2])

    stiffness = modulus
    if vector or diffusive or isotropic is not None:
        plain = torch.ones(1) if isotropic is None else isotropic
        share = _positive(sum(means, STABILISED[dimension] * plain if vector else plain))
        leading = plain[:, None, None] * (2 * local.shear if vector else gradient)
        others.append(modulus[:, None, None] * sum(diffusive, leading - share[:, None, None] * gradient))
        stiffness = modulus * share
    return Response(stiffness, sum(others[1:], others[0]) if others else None)


def coefficients(weights: Mapping[Weight, Tensor], local: Local) -> dict[Term, Tensor]:
    local.knee = weights.get(KNEE, 0.0)
    local.directions = vectors(weights)
    sums: dict[Term, dict[Role, Tensor]] = {}
    for weight, value in weights.items():
        if weight == KNEE or weight.role is Role.DIRECTION:
            continue
        if weight.role == Role.NETWORK:
            inputs = torch.stack([local[input] for input in weight.inputs], dim=1)[:, None, :]
            value = (((value[..., :-2] * inputs).sum(dim=2) + value[..., -2]).tanh() * value[..., -1]).sum(
                dim=1
            )
        elif weight.role is Role.STEP:
            height, place, steepness = value.clamp(-20, 20).unbind(dim=2)
            passed = (steepness.exp() * (local[weight.inputs[0]][:, None] - place)).sigmoid()
            value = (height.expm1() * passed).log1p().sum(dim=1)
        elif weight.inputs:
            value = value * local[weight.inputs[0]]
        roles = sums.setdefault(weight.term, {})
        roles[weight.role] = roles[weight.role] + value if weight.role in roles else value
    return {term: (_modulus if term in (MODULUS, BULK) else _signed)(roles) for term, roles in sums.items()}


def _total(roles: Mapping[Role, Tensor], *names: Role) -> Tensor:
    present = [roles[name] for name in names if name in roles]
    return sum(present[1:], present[0]) if present else torch.zeros(1, dtype=torch.float64)


def _modulus(roles: Mapping[Role, Tensor]) -> Tensor:
    gain = _total(roles, Role.CONSTANT, Role.POWER, Role.NETWORK, Role.STEP).clamp(-40, 40).exp()
    if not roles.keys() & {Role.FACTOR, Role.SHIFT, Role.ADDEND}:
        return gain
    return gain * _positive(1 + _total(roles, Role.FACTOR) + _total(roles, Role.SHIFT, Role.ADDEND) / gain)


def _signed(roles: Mapping[Role, Tensor]) -> Tensor:
    value = _total(roles, Role.CONSTANT, Role.FACTOR, Role.NETWORK)
    return value * roles[Role.POWER].clamp(-40, 40).exp() if Role.POWER in roles else value


def _positive(x: Tensor) -> Tensor:
    """The identity above FLOOR, and a smooth positive tail below it."""
    return torch.where(x > FLOOR, x, FLOOR**2 / (2 * FLOOR - x.clamp_max(FLOOR)))
