"""The terms of a balance, d(content)/dt - div(flux) = source + reaction. Each is a coefficient times a form.

A form is declared once, for torch at the sites and for SymPy. u is the term's own field, and w the field or
parameter that it is `of`. A flux is (F, d), and a content or a reaction (F,).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch

from meec.laws.inputs import trace
from meec.laws.system.factors import FUNCTIONS, Factor
from meec.laws.tensor import STABILISED


class Term(NamedTuple):
    field: str  # whose balance it stands in
    form: str  # a key of FORMS
    of: str = ""  # a field, a parameter, or axes such as "x" or "xy"
    factors: tuple[Factor, ...] = ()

    @property
    def part(self) -> str:
        return FORMS[self.form].part

    @property
    def steep(self) -> bool:
        """Whether its coefficient reads the size of a gradient."""
        return any(factor.variable.kind == "slope" for factor in self.factors)

    @property
    def shaped(self) -> tuple[str, ...]:
        """The names of its numbers beside the weight, which its last factor holds."""
        return FUNCTIONS[self.factors[-1].function].shapes if self.factors else ()

    @property
    def family(self) -> Term:
        """The same, whatever those numbers are."""
        return self.reshaped(()) if self.shaped else self

    def reshaped(self, shape: tuple[float, ...]) -> Term:
        return self._replace(factors=(*self.factors[:-1], self.factors[-1]._replace(shape=shape)))


@dataclass(frozen=True)
class Form:
    part: str  # "content", "flux" or "reaction"
    name: str  # of its coefficient
    text: str
    term: Callable[[Any, str], Any]  # of the `Sites` and `of`
    symbol: Callable[[Any, str], Any]  # the same, of `Symbols`
    along: Callable[[Any, str], Any] | None = None  # how much of grad u it holds, which edges carry best
    reads: str = ""  # what `of` names, if not axes
    price: float = 0.0  # in weights, beside its own


def _rows(vector: Any) -> Any:
    return vector[:, None, :]


def _shear(s: Any) -> Any:
    return s.gradient + s.gradient.mT - 2 * trace(s.gradient)[:, None, None] * s.identity / s.d


def _pair(s: Any, axes: str) -> Any:
    first, second = (s.axis(axis) for axis in axes)
    return first.T @ second + int(axes[0] != axes[1]) * second.T @ first


def _one(s: Any, _: str) -> Any:
    return torch.ones(1, 1, dtype=torch.float64)


FORMS: dict[str, Form] = {
    # Of a scalar field.
    "content": Form("content", "c", "", _one, lambda s, _: s.one),
    "reaction": Form("reaction", "r", "", _one, lambda s, _: s.one),
    "diffusion": Form(
        "flux", "k", "grad {u}", lambda s, _: s.gradient, lambda s, _: s.gradient, lambda s, _: 1.0
    ),
    "cross": Form(
        "flux",
        "k_{w}",
        "grad {w}",
        lambda s, w: s.gradients[w],
        lambda s, w: s.slopes(w),
        reads="field",
        price=0.3,
    ),
    "drift": Form(
        "flux", "v_{w}", "e_{w}", lambda s, w: -s.axis(w)[None], lambda s, w: -s.axis(w), price=0.1
    ),
    "carried": Form(
        "flux", "v_{w}", "{w}", lambda s, w: -_rows(s.vector(w)), lambda s, w: -s.vector(w).T, reads="any"
    ),
    "swept": Form(
        "reaction",
        "a_{w}",
        "{w} . grad {u}",
        lambda s, w: -(s.gradient[:, 0] * s.vector(w)).sum(dim=1, keepdim=True),
        lambda s, w: -s.gradient * s.vector(w),
        reads="any",
        price=0.1,
    ),
    "swept along": Form(
        "reaction",
        "a_{w}",
        "d{u}/d{w}",
        lambda s, w: -s.gradient[:, 0] @ s.axis(w).T,
        lambda s, w: -s.gradient * s.axis(w).T,
        price=0.3,
    ),
    "tensor": Form(
        "flux",
        "k_{w}",
        "{w} grad {u}",
        lambda s, w: s.gradient @ s.params[w].mT,
        lambda s, w: s.gradient * s.raw(w).T,
        lambda s, w: trace(s.params[w]) / s.d,
        reads="parameter",
    ),
    "grain": Form(
        "flux",
        "k_{w}",
        "e_{w} grad {u}",
        lambda s, w: s.gradient @ _pair(s, w),
        lambda s, w: s.gradient * _pair(s, w),
        lambda s, w: (w[0] == w[1]) / s.d,
        price=1.0,
    ),
    # Of a vector field.
    "inertia": Form("content", "c", "{u}", lambda s, _: s.value, lambda s, _: s.vector(s.name)),
    "pull": Form("reaction", "r_{w}", "{w}", lambda s, w: s.vector(w), lambda s, w: s.vector(w), reads="any"),
    "weight": Form("reaction", "r_{w}", "e_{w}", lambda s, w: s.axis(w), lambda s, w: s.axis(w).T, price=0.5),
    "shear": Form(
        "flux",
        "mu",
        "2 dev(strain)",
        lambda s, _: _shear(s),
        lambda s, _: s.gradient + s.gradient.T - 2 * s.gradient.trace() * s.identity / s.d,
        lambda s, _: STABILISED[s.part],
    ),
    "bulk": Form(
        "flux",
        "K",
        "tr(strain) I",
        lambda s, _: trace(s.gradient)[:, None, None] * s.identity,
        lambda s, _: s.gradient.trace() * s.identity,
    ),
    "spin": Form(
        "flux",
        "s",
        "(grad {u} - grad {u}^T)",
        lambda s, _: s.gradient - s.gradient.mT,
        lambda s, _: s.gradient - s.gradient.T,
        price=0.5,
    ),
    "swelling": Form("flux", "p", "I", lambda s, _: s.identity[None], lambda s, _: s.identity),
    "convected": Form(
        "reaction",
        "a_{w}",
        "({w} . grad) {u}",
        lambda s, w: -(s.gradient * _rows(s.vector(w))).sum(dim=2),
        lambda s, w: -s.gradient * s.vector(w),
        reads="any",
        price=0.3,
    ),
}
NEGATED = {
    "drift",
    "carried",
    "swept",
    "swept along",
    "convected",
}  # so that their coefficients are velocities
DIRECTED = {"drift", "swept along", "grain", "weight"}  # these turn with the part's axes

Law = dict[Term, float]  # each term's weight, in the user's units
