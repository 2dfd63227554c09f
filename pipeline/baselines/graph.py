"""Message passing on the edges of a complex."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, embedding_bag


class Sums:
    """Multiplies by a fixed matrix of ones and zeros, given by where its ones are.

    Autograd would differentiate a gather by a scatter, which is several times slower, and on a GPU not
    repeatable. Storing the transpose makes both directions gathers.
    """

    def __init__(self, rows: Tensor, columns: Tensor, shape: tuple[int, int]) -> None:
        self.matrix, self.transpose = bags(rows, columns, shape[0]), bags(columns, rows, shape[1])

    def __call__(self, table: Tensor) -> Tensor:
        return Product.apply(table, self)


def bags(rows: Tensor, columns: Tensor, count: int) -> tuple[Tensor, Tensor]:
    sizes = torch.bincount(rows, minlength=count)
    return columns[rows.argsort(stable=True)].int(), (sizes.cumsum(0) - sizes).int()


def add_up(table: Tensor, matrix: tuple[Tensor, Tensor]) -> Tensor:
    return embedding_bag(matrix[0], table.detach().contiguous(), matrix[1], mode="sum")


class Product(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, table: Tensor, sums: Sums) -> Tensor:
        ctx.sums = sums
        return add_up(table, sums.matrix)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return add_up(gradient, ctx.sums.transpose), None


class EdgeLinear(nn.Linear):
    """A linear layer for tens of thousands of rows.

    On a CPU it runs as a 1x1 convolution, whose oneDNN kernels are up to twice as fast as the matrix
    product. Dilating a 1x1 kernel changes nothing, but keeps torch from turning it back into that product.
    """

    def forward(self, rows: Tensor) -> Tensor:
        if not rows.is_cpu or len(rows) == 0:
            return super().forward(rows)
        image = rows.view(1, 1, *rows.shape).permute(0, 3, 1, 2)
        image = conv2d(image, self.weight[:, :, None, None], self.bias, dilation=(2, 1))
        return image.permute(0, 2, 3, 1).reshape(len(rows), -1)


def directed_edges(complex: Any, points: Tensor) -> tuple[Tensor, Tensor]:
    """Senders and receivers of each edge in both directions, sorted by receiver."""
    if complex is None or len(complex.points) != len(points):
        raise ValueError("A graph baseline needs the complex that was built on the problem's points.")
    edges = np.asarray(complex.edges)
    pairs = np.vstack([edges, edges[:, ::-1]])
    senders, receivers = torch.tensor(pairs[np.lexsort(pairs.T)].T.copy(), device=points.device).long()
    return senders, receivers
