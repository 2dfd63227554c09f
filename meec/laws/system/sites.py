"""A system's law at the sites, for one of its fields. Everything is in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.inputs import trace
from meec.laws.response import LocalLaw, Response
from meec.laws.system.factors import FUNCTIONS, TINY, Factor, Variable
from meec.laws.system.terms import FORMS, Term

FLOOR = 1e-9  # of the largest modulus: the least that a site keeps

Weights = Mapping[Term, Any]  # each a number, or (S,) a copy for each site
Jets = Mapping[str, tuple[Tensor, Tensor]]  # by field: (S, F) values and (S, F, d) gradients


class Sites:
    def __init__(self, name: str, jets: Jets, params: Mapping[str, Tensor], part: int = 0) -> None:
        """`part` is the part's dimension, which is less than the gradient's where a 3D law acts in a plane."""
        self.name, self.params, (self.value, self.gradient) = name, params, jets[name]
        self.values, self.gradients = ({key: jet[k] for key, jet in jets.items()} for k in range(2))
        self.d, self.part = self.gradient.shape[2], part
        self.identity = torch.eye(self.d, dtype=torch.float64)
        self.known: dict[tuple[Factor, ...], Tensor] = {}

    def axis(self, name: str) -> Tensor:
        """(1, d); zero for an axis that the part lacks."""
        return torch.eye(3, dtype=torch.float64)[["xyz".index(name)], : self.d]

    def vector(self, name: str) -> Tensor:
        own = self.values[name] if name in self.values else self.params[name]
        return own if own.shape[1] == self.d else pad(own, (0, self.d - own.shape[1]))

    def variable(self, variable: Variable) -> Tensor:
        """(S,)"""
        match variable.kind:
            case "field":
                return self.values[variable.of][:, 0]
            case "slope":
                return (self.gradients[variable.of].square().sum(dim=(1, 2)) + TINY).sqrt()
            case "dilation":
                return trace(self.gradients[variable.of])
        return self.params[variable.of]

    def product(self, factors: tuple[Factor, ...]) -> Tensor:
        """(S,)"""
        if factors not in self.known:
            *rest, last = factors
            own = FUNCTIONS[last.function].formula(torch, self.variable(last.variable), last.shape)
            self.known[factors] = self.product(tuple(rest)) * own if rest else own
        return self.known[factors]

    def coefficients(self, weights: Weights, part: str) -> dict[tuple[str, str], Tensor]:
        """(S,) for each form of that part of the field's balance."""
        sums: dict[tuple[str, str], Any] = {}
        for term, weight in weights.items():
            if term.field == self.name and term.part == part:
                own, key = (
                    weight * self.product(term.factors) if term.factors else weight,
                    (term.form, term.of),
                )
                sums[key] = sums[key] + own if key in sums else own
        return {
            key: torch.as_tensor(x, dtype=torch.float64).expand(len(self.value)) for key, x in sums.items()
        }

    def total(self, weights: Weights, part: str) -> Tensor | None:
        """(S, F) the content or the reaction; None if the law has none."""
        pieces = [
            x[:, None] * FORMS[form].term(self, of)
            for (form, of), x in self.coefficients(weights, part).items()
        ]
        return sum(pieces[1:], pieces[0]) if pieces else None

    def response(self, weights: Weights) -> Response:
        modulus, rests = self.value.new_zeros(len(self.value)), []
        for (name, of), x in self.coefficients(weights, "flux").items():
            form = FORMS[name]
            if name == "diffusion":
                modulus = modulus + x
                continue
            rests.append(x[:, None, None] * form.term(self, of))
            if form.along is not None:
                modulus = modulus + (share := x * form.along(self, of))
                rests.append(-share[:, None, None] * self.gradient)
        largest = float(modulus.detach().abs().max())
        modulus = modulus.clamp_min(FLOOR * largest) if largest else modulus + 1e-100
        return Response(modulus, sum(rests[1:], rests[0]) if rests else None, self.total(weights, "reaction"))


def field_law(weights: Weights, name: str, others: Jets, params: Mapping[str, Tensor], part: int) -> LocalLaw:
    return lambda value, gradient: Sites(name, {**others, name: (value, gradient)}, params, part).response(
        weights
    )


def read_by(weights: Weights, name: str) -> set[str]:
    """The other fields and the parameters that a field's flux and reaction read."""
    own = [term for term in weights if term.field == name]
    found = {factor.variable.of for term in own for factor in term.factors}
    return (found | {term.of for term in own if FORMS[term.form].reads}) - {name}
