"""The law at finite strain: a stored energy, whose derivative by F is the stress.

    W = g(p) (sum of c E(invariants; shape) + network(invariants))

E are the terms of meec.laws.energies, and g is a product of powers of the parameters. A weight w stands for
c = sinh(w): near zero it is the coefficient itself, and far from it its logarithm. A term's `of` names the fibres
that share it, or numbers a repeated term.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.directions import vectors
from meec.laws.energies import ENERGIES, NEO_HOOKE, VOLUME
from meec.laws.inputs import KINDS, Input, Local
from meec.laws.response import LocalLaw, Response, Stretched
from meec.laws.scales import Scales
from meec.laws.stretch import Stretch, Volume
from meec.laws.tensor import STABILISED
from meec.laws.weights import Law, Role, Term, Weight

GAIN, BULK_GAIN = Term("gain"), Term("bulk gain")  # of the whole energy, and of its volumetric terms besides
NETWORK = Weight(Term("convex"), Role.NETWORK)  # (units, 5): for a, b and J, the bias, and the output


def size_of(term: Term) -> Weight:
    return Weight(term, Role.CONSTANT)


def shape_of(term: Term) -> Weight:
    return Weight(term, Role.SHAPE)


def terms_of(weights: Mapping[Weight, Any]) -> list[Term]:
    return [w.term for w in weights if w.role is Role.CONSTANT and w.term.basis in ENERGIES]


def numbers(weights: Mapping[Weight, Tensor]) -> Iterator[tuple[Term, Tensor, Tensor | None]]:
    """Each term with its coefficient and its shape."""
    for term in terms_of(weights):
        shape = weights.get(shape_of(term))
        if shape is not None and not ENERGIES[term.basis].exponent:
            shape = shape.clamp(-12, 12).exp()
        yield term, weights[size_of(term)].clamp(-30, 30).sinh(), shape


def term_value(term: Term, s: Any, shape: Any) -> Any:
    energy = ENERGIES[term.basis]
    values = [energy.value(s, shape, name) for name in (term.of.split("+") if energy.fibre else [""])]
    return sum(values[1:], values[0])


def network_value(s: Any, units: Any) -> Any:
    """Convex, and rising in a and b, since those weights and the outputs are squares. At rest it has no stress."""
    total = 0
    for on_a, on_b, on_volume, bias, output in units:
        inside = on_a**2 * s.a + on_b**2 * s.b + on_volume * (s.J - 1) + bias
        resting = s.softplus(bias) + on_volume * (s.J - 1) / (1 + s.exp(-bias))
        total = total + output**2 * (s.softplus(inside) - resting)
    return total


def plain_energy(inputs: Sequence[Input], stiffness: float = 1.0) -> Law:
    """Neo-Hooke's, times a power of each input."""
    sizes = {size_of(Term(NEO_HOOKE)): stiffness / 2, size_of(Term(VOLUME)): 2 * stiffness}
    gains = {Weight(GAIN, Role.POWER, (input,)): np.zeros(()) for input in inputs}
    return {weight: np.array(np.arcsinh(size)) for weight, size in sizes.items()} | gains


def moduli(weights: Mapping[Weight, Tensor]) -> tuple[Tensor, Tensor]:
    """Shear and bulk at rest, without the fibres and the parameters."""
    shear = bulk = torch.zeros(1, dtype=torch.float64)
    for term, size, _ in numbers(weights):
        shear, bulk = shear + size * ENERGIES[term.basis].shear, bulk + size * ENERGIES[term.basis].bulk
    if NETWORK in weights:
        on_a, on_b, on_volume, bias, output = weights[NETWORK].unbind(dim=2)
        slope = output**2 * bias.sigmoid()
        shear = shear + 2 * (slope * (on_a**2 + on_b**2)).sum(dim=1)
        bulk = bulk + (slope * (-bias).sigmoid() * on_volume**2).sum(dim=1)
    return shear, bulk


def energy_law(
    weights: Mapping[Weight, Tensor], scales: Scales, params: Mapping[str, Tensor], dimension: int
) -> LocalLaw:
    """A 3D law, for a part of that `dimension`. Each weight has a leading axis: one long, or a copy for each site."""
    unit = scales.amplitude

    @torch.enable_grad()
    def law(u: Tensor, gradient: Tensor) -> Response:
        deformation = torch.eye(3, dtype=torch.float64) + unit * gradient
        gain, bulk_gain = (
            _gain(weights, term, Local(u, gradient, params, scales)) for term in (GAIN, BULK_GAIN)
        )
        s, terms = (
            Stretch(deformation.requires_grad_(), _fibres(weights, params), dimension == 2),
            list(numbers(weights)),
        )

        def total(s: Any, volumetric: bool) -> Tensor:
            own = (c * term_value(t, s, k) for t, c, k in terms if ENERGIES[t.basis].volumetric == volumetric)
            return gain * sum(own, 0 * s.J) * (bulk_gain if volumetric else 1)

        @torch.enable_grad()
        def pressure(volume: Tensor) -> Tensor:
            return _slope(total(Volume(volume.requires_grad_()), True), volume) / unit**2

        energy = total(s, False) + total(s, True)
        if NETWORK in weights:
            energy = energy + gain * network_value(s, weights[NETWORK].permute(1, 2, 0))
        shear, _ = moduli(weights)
        bulk = sum(c * ENERGIES[t.basis].bulk for t, c, _ in terms if ENERGIES[t.basis].volumetric)
        modulus = STABILISED[dimension] * gain * shear.clamp_min(1e-6) + u.new_zeros(len(u))
        ratio = (bulk_gain * bulk / shear + u.new_zeros(len(u))).detach()
        return Response(
            modulus,
            _slope(energy, deformation) / unit - modulus[:, None, None] * gradient,
            stretched=Stretched(deformation, s.J, ratio, pressure, s.J),
        )

    return law


def _slope(energy: Tensor, by: Tensor) -> Tensor:
    return torch.autograd.grad(energy.sum(), by, create_graph=True)[0]


def _gain(weights: Mapping[Weight, Tensor], term: Term, local: Local) -> Any:
    powers = [
        value * KINDS[w.inputs[0].kind].compute(local, w.inputs[0].of)
        for w, value in weights.items()
        if w.term == term
    ]
    return sum(powers[1:], powers[0]).clamp(-40, 40).exp() if powers else 1.0


def _fibres(weights: Mapping[Weight, Tensor], params: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The law's own directions, and those that a vector parameter gives."""
    given = {name: pad(p, (0, 3 - p.shape[1])) for name, p in params.items() if p.ndim == 2}
    return {name: p / p.norm(dim=1, keepdim=True).clamp_min(1e-100) for name, p in given.items()} | vectors(
        weights
    )
