"""SOAP (Vyas et al., 2024): Adam in the eigenbases of each weight matrix's gradient covariances.

Networks here are small, so an optimiser that visits one tensor at a time spends its time in Python.
This one stacks all tensors of one shape and updates them together.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor

BETAS = (0.95, 0.99)
EPSILON = 1e-8
REFRESH = 10  # steps between updates of the eigenbases


class Soap:
    """Turns gradients into steps. Both are flat, with the tensors laid end to end in `order`."""

    def __init__(self, parameters: Sequence[Tensor]) -> None:
        members = defaultdict(list)
        for index, parameter in enumerate(parameters):
            members[(len(parameter), parameter[0].numel()) if parameter.ndim > 1 else ()].append(index)
        vectors = members.pop((), [])
        self.order = [index for group in members.values() for index in group] + vectors
        self.shapes = [(len(group), *shape) for shape, group in members.items()]  # (count, rows, columns)

        zeros = torch.cat([parameter.detach().flatten() for parameter in parameters]).new_zeros
        size = sum(parameter.numel() for parameter in parameters)
        self.state = {"count": torch.zeros((), dtype=torch.int64), "mean": zeros(size), "square": zeros(size)}
        for stack, (count, *sides) in enumerate(self.shapes):
            for side, length in enumerate(sides):
                self.state[f"covariance.{stack}.{side}"] = zeros(count, length, length)
                self.state[f"basis.{stack}.{side}"] = zeros(count, length, length)

    def direction(self, gradient: Tensor) -> Tensor:
        """The step for a learning rate of one. The first call only finds the eigenbases, and gives zero."""
        count = int(self.state["count"])
        step = torch.zeros_like(gradient)
        if count > 0:
            mean = self.state["mean"].lerp_(gradient, 1 - BETAS[0])
            square = self.state["square"].lerp_(self.rotate(gradient).square_(), 1 - BETAS[1])
            step = self.rotate(self.rotate(mean).div_(square.sqrt().add_(EPSILON)), back=True)
            step *= -math.sqrt(1 - BETAS[1] ** count) / (1 - BETAS[0] ** count)
        self.track(gradient, count)
        self.state["count"] += 1
        return step

    def stacks(self, flat: Tensor) -> list[Tensor]:
        """Views of the matrices in `flat`, one (count, rows, columns) for each shape."""
        sizes = [math.prod(shape) for shape in self.shapes]
        parts = flat[: sum(sizes)].split(sizes) if sizes else ()
        return [part.view(shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def rotate(self, flat: Tensor, back: bool = False) -> Tensor:
        """Into the eigenbases, Q_L^T G Q_R, or back. Vectors pass unchanged."""
        result = flat.clone()
        for stack, matrices in enumerate(self.stacks(result)):
            left, right = self.state[f"basis.{stack}.0"], self.state[f"basis.{stack}.1"]
            left, right = (left, right.mT) if back else (left.mT, right)
            torch.bmm(torch.bmm(left, matrices), right, out=matrices)
        return result

    def track(self, gradient: Tensor, count: int) -> None:
        """Average G G^T and G^T G, and now and then follow their eigenvectors by one power iteration."""
        pairs = zip(self.stacks(gradient), self.stacks(self.state["square"]), strict=True)
        for stack, (matrices, squares) in enumerate(pairs):
            for side, (rows, square) in enumerate([(matrices, squares), (matrices.mT, squares.mT)]):
                covariance = self.state[f"covariance.{stack}.{side}"]
                basis = self.state[f"basis.{stack}.{side}"]
                covariance.baddbmm_(rows, rows.mT, beta=BETAS[1], alpha=1 - BETAS[1])
                if count == 0:
                    basis.copy_(torch.linalg.eigh(covariance.double())[1].flip(2))
                elif count % REFRESH == 0:
                    power = covariance @ basis
                    order = (basis * power).sum(1).argsort(dim=1, descending=True, stable=True)
                    square.copy_(square.take_along_dim(order[:, :, None], 1))
                    basis.copy_(torch.linalg.qr(power.take_along_dim(order[:, None, :], 2))[0])
