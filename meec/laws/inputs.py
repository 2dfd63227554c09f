"""The invariants that a coefficient may depend on, in the law's units."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from meec.models.scales import Scales


class Input(NamedTuple):
    """`kind` is "u", "u^2", "u^3"; "slope^2", "slope", "log slope"; for a vector field also "shear^2",
    "log shear", "dilation"; or, of the parameter `of`, "value", "value^2", "log", "size"."""

    kind: str
    of: str = ""


class Local:
    """The state and the parameters at each point. Each invariant is computed when first asked for."""

    def __init__(self, field: Tensor, gradient: Tensor, params: Mapping[str, Tensor], scales: Scales) -> None:
        self.field = field  # (N, F)
        self.gradient = gradient  # (N, F, d)
        self.params, self.scales = params, scales
        self.identity = torch.eye(gradient.shape[2], dtype=gradient.dtype)
        self.knee: Tensor | float = 0.0  # where a power of the slope levels off, as log(1 / slope^2)
        self.known: dict[Input, Tensor] = {}

    def param(self, name: str) -> Tensor:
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
            self.known[input] = self._compute(*input)
        return self.known[input]

    def _compute(self, kind: str, of: str) -> Tensor:
        match kind:
            case "u":
                return self.field[:, 0]
            case "u^2" | "u^3":
                return self.field[:, 0] ** int(kind[-1])
            case "slope^2":
                return (self.gradient if self.field.shape[1] == 1 else self.strain).square().sum(dim=(1, 2))
            case "shear^2":
                return self.shear.square().sum(dim=(1, 2))
            case "slope":
                return (self[Input("slope^2")] + 1e-4).sqrt()
            case "log slope" | "log shear":
                # A power of this is (delta^2 + s^2)^n, scaled to be one at the typical slope.
                floor = torch.as_tensor(-self.knee, dtype=torch.float64).clamp(-14, 14).exp()
                return ((floor + self[Input(f"{kind[4:]}^2")]) / (floor + 1)).log()
            case "dilation":
                return self.dilation
            case "value":
                return self.param(of)
            case "value^2":
                return self.param(of) ** 2
            case "log":
                return self.scales.logarithm(of, self.params[of])
            case "size":
                return (self.param(of).flatten(1).square().sum(dim=1) + 1e-12).sqrt()
        raise ValueError(f"A law has no input of kind {kind!r}.")


def trace(tensor: Tensor) -> Tensor:
    return tensor.diagonal(dim1=1, dim2=2).sum(dim=1)
