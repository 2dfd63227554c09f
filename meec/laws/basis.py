"""The tensor basis: equivariant terms of a flux, made from the gradient and from one parameter.

For a scalar field a term is (N, 1, d); for a vector field, (N, d, d). p is the parameter. Each is declared once, by
its name: for torch at the sites, and for SymPy with p as a column or a matrix.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from meec.laws.inputs import Local, trace


@dataclass(frozen=True)
class Basis:
    field: int  # the rank of the field that it serves
    param: int | None  # the rank of its parameter, if it has one
    degree: int  # in the parameter
    term: Callable[[Local, Tensor], Tensor]
    symbol: Callable[[Any, Any], Any]
    diffusive: bool = False  # linear in the gradient, and so measured in units of the modulus
    advected: bool = False  # linear in the field itself, and so measured in its units
    objective: bool = True  # it is the same after a rigid motion
    mimic: bool = False  # it resembles a discretisation's error, so the search asks more of it
    mean: Callable[[Tensor], Tensor] | None = None  # d times the mean conductivity that it adds


def _outer(a: Tensor, b: Tensor) -> Tensor:
    return a[:, :, None] * b[:, None, :]


def _symmetric(tensor: Tensor) -> Tensor:
    return tensor + tensor.mT


def _along(s: Local, p: Tensor) -> Tensor:
    return (s.strain * _outer(p, p)).sum(dim=(1, 2), keepdim=True)


def _swelling(s: Local) -> Tensor:
    return s.dilation[:, None, None]


BASES: dict[str, Basis] = {
    "p": Basis(0, 1, 1, lambda s, p: p[:, None, :], lambda s, p: p.T),
    "(p . grad u) p": Basis(
        0,
        1,
        2,
        lambda s, p: s.gradient @ _outer(p, p),
        lambda s, p: s.gradient * p * p.T,
        diffusive=True,
        mimic=True,
        mean=lambda p: p.square().sum(dim=1),
    ),
    "p grad u": Basis(
        0, 2, 1, lambda s, p: s.gradient @ p.mT, lambda s, p: s.gradient * p.T, diffusive=True, mean=trace
    ),
    "tr(strain) I": Basis(
        1,
        None,
        0,
        lambda s, _: _swelling(s) * s.identity,
        lambda s, _: s.strain.trace() * s.identity,
        diffusive=True,
    ),
    "spin": Basis(
        1,
        None,
        0,
        lambda s, _: s.gradient - s.gradient.mT,
        lambda s, _: s.gradient - s.gradient.T,
        diffusive=True,
        objective=False,
    ),
    "I": Basis(1, None, 0, lambda s, _: s.identity.expand_as(s.gradient), lambda s, _: s.identity),
    "u p^T": Basis(
        1,
        1,
        1,
        lambda s, p: _outer(s.field, p),
        lambda s, p: s.scales.amplitude * s.field * p.T,
        advected=True,
        objective=False,
    ),
    "p p^T": Basis(1, 1, 2, lambda s, p: _outer(p, p), lambda s, p: p * p.T),
    "(p . strain p) p p^T": Basis(
        1,
        1,
        4,
        lambda s, p: _along(s, p) * _outer(p, p),
        lambda s, p: p.dot(s.strain * p) * p * p.T,
        diffusive=True,
    ),
    "(strain p p^T + p p^T strain)": Basis(
        1,
        1,
        2,
        lambda s, p: _symmetric(s.strain @ _outer(p, p)),
        lambda s, p: s.strain * p * p.T + p * p.T * s.strain,
        diffusive=True,
    ),
    "(tr(strain) p p^T + (p . strain p) I)": Basis(
        1,
        1,
        2,
        lambda s, p: _swelling(s) * _outer(p, p) + _along(s, p) * s.identity,
        lambda s, p: s.strain.trace() * p * p.T + p.dot(s.strain * p) * s.identity,
        diffusive=True,
    ),
    "(p + p^T)": Basis(1, 2, 1, lambda s, p: _symmetric(p), lambda s, p: p + p.T),
    "tr(p) I": Basis(
        1, 2, 1, lambda s, p: trace(p)[:, None, None] * s.identity, lambda s, p: p.trace() * s.identity
    ),
    "(p strain + strain p^T)": Basis(
        1,
        2,
        1,
        lambda s, p: _symmetric(p @ s.strain),
        lambda s, p: p * s.strain + s.strain * p.T,
        diffusive=True,
    ),
    "grad u p^T": Basis(
        1,
        2,
        1,
        lambda s, p: s.gradient @ p.mT,
        lambda s, p: s.gradient * p.T,
        diffusive=True,
        objective=False,
        mean=trace,
    ),
}
