"""The tensor basis: equivariant terms of a flux, made from the gradient and from one parameter.

For a scalar field a term is (N, 1, d); for a vector field, (N, d, d). p is the parameter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from meec.laws.inputs import Local, trace


@dataclass(frozen=True)
class Basis:
    field: int  # the rank of the field that it serves
    param: int | None  # the rank of its parameter, if it has one
    term: Callable[[Local, Tensor], Tensor]
    degree: int  # in the parameter
    diffusive: bool  # linear in the gradient, and so measured in units of the modulus
    mean: Callable[[Tensor], Tensor] | None = None  # d times the mean conductivity that it adds
    advected: bool = False  # linear in the field itself, and so measured in its units
    mimic: bool = False  # it resembles a discretisation's error, so the search asks more of it


def _outer(a: Tensor, b: Tensor) -> Tensor:
    return a[:, :, None] * b[:, None, :]


def _symmetric(tensor: Tensor) -> Tensor:
    return tensor + tensor.mT


def _along(s: Local, p: Tensor) -> Tensor:
    return (s.strain * _outer(p, p)).sum(dim=(1, 2), keepdim=True)


def _coupling(s: Local, p: Tensor) -> Tensor:
    return s.dilation[:, None, None] * _outer(p, p) + _along(s, p) * s.identity


BASES: dict[str, Basis] = {
    "p": Basis(0, 1, lambda s, p: p[:, None, :], 1, False),
    "(p . grad u) p": Basis(
        0, 1, lambda s, p: s.gradient @ _outer(p, p), 2, True, lambda p: p.square().sum(dim=1), mimic=True
    ),
    "p grad u": Basis(0, 2, lambda s, p: s.gradient @ p.mT, 1, True, trace),
    "tr(strain) I": Basis(1, None, lambda s, _: s.dilation[:, None, None] * s.identity, 0, True),
    "spin": Basis(1, None, lambda s, _: s.gradient - s.gradient.mT, 0, True),
    "I": Basis(1, None, lambda s, _: s.identity.expand_as(s.gradient), 0, False),
    "u p^T": Basis(1, 1, lambda s, p: _outer(s.field, p), 1, False, advected=True),
    "p p^T": Basis(1, 1, lambda s, p: _outer(p, p), 2, False),
    "(p . strain p) p p^T": Basis(1, 1, lambda s, p: _along(s, p) * _outer(p, p), 4, True),
    "(strain p p^T + p p^T strain)": Basis(1, 1, lambda s, p: _symmetric(s.strain @ _outer(p, p)), 2, True),
    "(tr(strain) p p^T + (p . strain p) I)": Basis(1, 1, _coupling, 2, True),
    "(p + p^T)": Basis(1, 2, lambda s, p: _symmetric(p), 1, False),
    "tr(p) I": Basis(1, 2, lambda s, p: trace(p)[:, None, None] * s.identity, 1, False),
    "(p strain + strain p^T)": Basis(1, 2, lambda s, p: _symmetric(p @ s.strain), 1, True),
    "grad u p^T": Basis(1, 2, lambda s, p: s.gradient @ p.mT, 1, True, trace),
}
