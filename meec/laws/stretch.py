"""The invariants of a deformation at each site. None changes under a rotation of the deformed part."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import torch
from torch import Tensor

CLOSE = 1e-6  # of two eigenvalues, the ratio within which a divided difference is a derivative


class Functions:
    """What an energy may apply to its invariants."""

    log, exp = staticmethod(torch.log), staticmethod(torch.exp)


class Volume(Functions):
    def __init__(self, volume: Tensor) -> None:
        self.J = volume


class Stretch(Functions):
    """With C = F^T F. Each invariant is computed when first asked for."""

    def __init__(self, deformation: Tensor, directions: Mapping[str, Tensor]) -> None:
        self.F = deformation.permute(1, 2, 0).contiguous()  # (3, 3, S): sums then run over whole rows
        self.directions = directions

    @cached_property
    def cofactors(self) -> Tensor:
        first, second = self.F.roll(-1, 0), self.F.roll(-2, 0)
        return first.roll(-1, 1) * second.roll(-2, 1) - first.roll(-2, 1) * second.roll(-1, 1)

    @cached_property
    def J(self) -> Tensor:
        """NaN where the material is turned inside out, and so then is the stress."""
        volume = (self.F[0] * self.cofactors[0]).sum(dim=0)
        return volume * torch.where(volume > 0, 1.0, torch.nan)

    @cached_property
    def I1(self) -> Tensor:
        return self.F.square().sum(dim=(0, 1))

    @cached_property
    def I2(self) -> Tensor:
        return self.cofactors.square().sum(dim=(0, 1))

    @cached_property
    def shrink(self) -> Tensor:
        return self.J ** (-2 / 3)

    @cached_property
    def a(self) -> Tensor:
        """I1 of the distortion alone, less 3."""
        return self.shrink * self.I1 - 3

    @cached_property
    def b(self) -> Tensor:
        """I2 likewise."""
        return self.shrink**2 * self.I2 - 3

    def I4(self, name: str) -> Tensor:
        """The square of a fibre's stretch."""
        return (self.F * self.directions[name].T).sum(dim=1).square().sum(dim=0)

    def f(self, name: str) -> Tensor:
        """I4 of the distortion alone, less 1."""
        return self.shrink * self.I4(name) - 1

    @staticmethod
    def positive(x: Tensor) -> Tensor:
        """With half its slope at zero, so that a fibre at rest has some stiffness whatever the rounding."""
        return (x + x.abs()) / 2

    @cached_property
    def principal(self) -> Tensor:
        """(3, 3, S) C of the distortion in its own axes, which are held still."""
        deformation = self.F.detach().permute(2, 0, 1).nan_to_num()
        axes = torch.linalg.eigh(deformation.mT @ deformation)[1].permute(1, 2, 0)
        turned = (self.F[:, :, None] * axes).sum(dim=1)
        return self.shrink * (turned[:, :, None] * turned[:, None]).sum(dim=0)

    def powers(self, exponent: Tensor) -> Tensor:
        """The sum of the distortion's principal stretches to a power.

        The entries off the diagonal are zero. They add the second derivative, which stays finite where two
        stretches are equal, as that of the eigenvalues does not.
        """
        half, squares = exponent / 2, self.principal.diagonal().T
        with torch.no_grad():
            other = squares.roll(1, 0)
            close = (squares - other).abs() < CLOSE * squares
            gaps = torch.where(close, 1.0, squares - other)
            bends = torch.where(
                close,
                (half - 1) * squares ** (half - 2),
                (squares ** (half - 1) - other ** (half - 1)) / gaps,
            )
        across = self.principal.roll(1, 1).diagonal().T
        return (squares**half + half.detach() * bends * across.square()).sum(dim=0)

    def softplus(self, x: Tensor) -> Tensor:
        return torch.nn.functional.softplus(x, threshold=40)
