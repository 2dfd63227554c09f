"""A tensor-basis law as curves, in the user's units."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from meec.laws.basis import BASES
from meec.laws.directions import is_direction
from meec.laws.inputs import Input, Local, Reads
from meec.laws.ranges import FIELD, GRADIENT, Curve, Ranges, parameter_label
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.tensor import MODULUS, coefficients, split_flux
from meec.laws.weights import Term, Weight

POINTS = 81


@torch.no_grad()
def cuts(
    weights: Mapping[Weight, Tensor], signature: Signature, scales: Scales, ranges: Ranges
) -> list[Curve]:
    """The flux against the gradient, then each coefficient against each input that it depends on."""

    def sweep(label: str) -> tuple[np.ndarray, Local]:
        slope = scales.amplitude / scales.length
        x = np.linspace(*ranges.get(label, (0.0, 2 * slope)), POINTS)

        def at(name: str, typical: float, rank: int, pattern: Tensor) -> Tensor:
            sizes = (
                torch.from_numpy(x) if name == label else torch.full((POINTS,), typical, dtype=torch.float64)
            )
            return sizes.reshape(-1, *[1] * rank) * pattern

        d, components = signature.dimension, signature.dimension**signature.rank
        units = [torch.ones(()), torch.eye(d)[0], torch.eye(d) / d**0.5]
        params = {
            name: at(
                parameter_label(name, rank),
                s.typical or s.centre or s.spread * d ** (rank // 2 / 2),
                rank,
                units[rank],
            )
            for (name, rank), s in zip(signature.params.items(), scales.params.values(), strict=True)
        }
        field = at(FIELD, scales.offset + scales.amplitude / 2, 1, torch.eye(components)[0])
        gradient = at(GRADIENT, slope, 2, torch.outer(torch.eye(components)[0], units[1]))
        return x, Local((field - scales.offset) / scales.amplitude, gradient / slope, params, scales)

    x, local = sweep(GRADIENT)
    flux = split_flux(weights, local, signature.dimension).flux(local.gradient)[:, 0, 0]
    curves = [Curve(GRADIENT, "the flux along it", x, flux.numpy() * scales.load / scales.length)]
    for term, label in dict.fromkeys((w.term, _label(i, signature)) for w in weights for i in w.inputs):
        x, local = sweep(label)
        values = coefficients(weights, local)[term].numpy() * unit_of(term, scales)
        curves.append(
            Curve(label, "the modulus k" if term == MODULUS else f"the factor of {written(term)}", x, values)
        )
    return curves


def written(term: Term, field: str = "u") -> str:
    name = term.of.strip("<>") if is_direction(term.of) else term.of
    return re.sub(r"\b[pu]\b", lambda found: name if found[0] == "p" else field, term.basis)


def _label(input: Input, signature: Signature) -> str:
    if input.of:
        return parameter_label(input.of, signature.params[input.of])
    return FIELD if input.reads is Reads.FIELD else GRADIENT


def unit_of(term: Term, scales: Scales) -> float:
    """What turns a coefficient from the law's units into the user's."""
    if term == MODULUS:
        return scales.conductance or 1.0
    basis = BASES[term.basis]
    unit = scales.params[term.of].spread ** -basis.degree if term.of in scales.params else 1.0
    if not basis.diffusive:
        unit *= scales.load / scales.length / (scales.amplitude if basis.advected else 1.0)
    return unit
