"""The invariants that a coefficient may depend on, in the law's units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from meec.laws.scales import Scales


class Reads(Enum):
    FIELD = "the field"
    GRADIENT = "its gradient"
    PARAMETER = "a parameter"


class Input(NamedTuple):
    kind: str  # a key of KINDS
    of: str = ""  # its parameter

    @property
    def reads(self) -> Reads:
        return KINDS[self.kind].reads

    @property
    def title(self) -> str:
        return self.of or self.reads.value


class Local:
    """The state and the parameters at each point. Each invariant is computed when first asked for."""

    def __init__(self, field: Tensor, gradient: Tensor, params: Mapping[str, Tensor], scales: Scales) -> None:
        self.field = field  # (N, F)
        self.gradient = gradient  # (N, F, d)
        self.params, self.scales = params, scales
        self.identity = torch.eye(gradient.shape[2], dtype=gradient.dtype)
        self.knee: Tensor | float = 0.0  # where a power of the slope levels off, as log(1 / slope^2)
        self.directions: Mapping[str, Tensor] = {}  # the law's own
        self.known: dict[Input, Tensor] = {}

    def param(self, name: str) -> Tensor:
        if name in self.directions:
            return self.directions[name][:, : len(self.identity)].expand(len(self.field), -1)
        return self.scales.linear(name, self.params[name])

    @cached_property
    def strain(self) -> Tensor:
        return (self.gradient + self.gradient.mT) / 2

    @cached_property
    def dilation(self) -> Tensor:
        return trace(self.gradient)

    @cached_property
    def shear(self) -> Tensor:
        return self.strain - self.dilation[:, None, None] * self.identity / len(self.identity)

    def __getitem__(self, input: Input) -> Tensor:
        if input not in self.known:
            self.known[input] = KINDS[input.kind].compute(self, input.of)
        return self.known[input]


class Kind(NamedTuple):
    reads: Reads
    compute: Callable[[Local, str], Tensor]  # the second argument names the parameter
    symbol: Callable[[Any, str], Any]  # the same, of `Symbols`
    kneed: bool = False  # whether it needs the law's knee


def _levelled(local: Local, square: str) -> Tensor:
    """A power of this is (delta^2 + s^2)^n, scaled to be one at the typical slope."""
    floor = torch.as_tensor(-local.knee, dtype=torch.float64).clamp(-14, 14).exp()
    return ((floor + local[Input(square)]) / (floor + 1)).log()


def _square(tensor: Tensor) -> Tensor:
    return tensor.flatten(1).square().sum(dim=1)


KINDS = {
    "u": Kind(Reads.FIELD, lambda s, _: s.field[:, 0], lambda s, _: s.field[0]),
    "u^2": Kind(Reads.FIELD, lambda s, _: s.field[:, 0] ** 2, lambda s, _: s.field[0] ** 2),
    "u^3": Kind(Reads.FIELD, lambda s, _: s.field[:, 0] ** 3, lambda s, _: s.field[0] ** 3),
    "slope^2": Kind(
        Reads.GRADIENT,
        lambda s, _: _square(s.gradient if s.field.shape[1] == 1 else s.strain),
        lambda s, _: s.slope() ** 2,
    ),
    "slope": Kind(
        Reads.GRADIENT,
        lambda s, _: (s[Input("slope^2")] + 1e-4).sqrt(),
        lambda s, _: (s.slope() ** 2 + 1e-4) ** 0.5,
    ),
    "log slope": Kind(
        Reads.GRADIENT, lambda s, _: _levelled(s, "slope^2"), lambda s, _: s.levelled(s.slope()), kneed=True
    ),
    "shear^2": Kind(Reads.GRADIENT, lambda s, _: _square(s.shear), lambda s, _: s.distortion() ** 2),
    "log shear": Kind(
        Reads.GRADIENT,
        lambda s, _: _levelled(s, "shear^2"),
        lambda s, _: s.levelled(s.distortion()),
        kneed=True,
    ),
    "dilation": Kind(Reads.GRADIENT, lambda s, _: s.dilation, lambda s, _: s.dilation()),
    "value": Kind(Reads.PARAMETER, lambda s, p: s.param(p), lambda s, p: s.value(p)),
    "value^2": Kind(Reads.PARAMETER, lambda s, p: s.param(p) ** 2, lambda s, p: s.value(p) ** 2),
    "log": Kind(
        Reads.PARAMETER, lambda s, p: s.scales.logarithm(p, s.params[p]), lambda s, p: s.logarithm(p)
    ),
    "size": Kind(Reads.PARAMETER, lambda s, p: (_square(s.param(p)) + 1e-12).sqrt(), lambda s, p: s.size(p)),
}


def trace(tensor: Tensor) -> Tensor:
    return tensor.diagonal(dim1=1, dim2=2).sum(dim=1)
