"""Products of very many small matrices, for which BLAS spends more on each call than on its sums."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.linalg.compiled import compiled

SMALL = 100  # multiplications in one product


def recorded(*tensors: Tensor) -> bool:
    """Whether what is computed from them needs a gradient."""
    return torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)


def plain(tensor: Tensor) -> np.ndarray:
    """In the one layout that the kernels are compiled for."""
    return np.ascontiguousarray(tensor.detach().numpy(), np.float64)


def norm(tensor: Tensor) -> float:
    """Of all its entries. On a small part that takes torch several times as long."""
    entries = tensor.detach().numpy()
    return float(np.vdot(entries, entries)) ** 0.5


def product(a: Tensor, b: Tensor) -> Tensor:
    """a @ b, over the same leading axes."""
    left, right = a.flatten(0, -3), b.flatten(0, -3)
    if recorded(a, b):
        return torch.bmm(left, right).unflatten(0, a.shape[:-2])
    if a.shape[-2] * b.shape[-2] * b.shape[-1] > SMALL:
        return torch.from_numpy(a.detach().numpy() @ b.detach().numpy())
    # Each layout would be compiled by itself.
    turned = not right.is_contiguous() and right.mT.is_contiguous()
    first, second = (plain(x) for x in (left, right.mT if turned else right))
    return torch.from_numpy(_products(first, second, turned)).unflatten(0, a.shape[:-2])


@compiled()
def _products(a: np.ndarray, b: np.ndarray, turned: bool) -> np.ndarray:
    found = np.empty((len(a), a.shape[1], b.shape[1] if turned else b.shape[2]))
    for c in range(len(a)):
        for i in range(found.shape[1]):
            for j in range(found.shape[2]):
                total = 0.0
                for k in range(a.shape[2]):
                    total += a[c, i, k] * (b[c, j, k] if turned else b[c, k, j])
                found[c, i, j] = total
    return found
