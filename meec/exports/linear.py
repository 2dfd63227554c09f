"""A law that is linear in the gradient, measured through `model.flux`: sigma = rest + tangent : gradient."""

from __future__ import annotations

import numpy as np

from meec.exports.states import states
from meec.models.meec_tensor import MeecTensor

ROUNDING = 1e-9  # of a tensor's largest entry: what counts as zero


def measured(model: MeecTensor, name: str | None, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(S, n) rest and (S, n, n) tangent, where a parameter, or else a scalar field, has the values x."""
    typical = states(model, 2)
    shape, step = typical.gradient.shape[1:], model.scales.amplitude / model.scales.length
    count = int(np.prod(shape))
    probes = step * np.eye(count + 1, count).reshape(count + 1, *shape)  # the last is zero
    params = {key: x[:, None] if key == name else values[0] for key, values in typical.params.items()}
    field = x[:, None] if name is None and not model.signature.rank else typical.field[0]
    flux = np.asarray(model.flux(np.tile(probes, (len(x), 1, *[1] * len(shape))), field, params))
    flux = flux.reshape(len(x), count + 1, count)
    return flux[:, -1], cleaned((flux[:, :-1] - flux[:, -1:]).mT / step)


def cleaned(tensors: np.ndarray) -> np.ndarray:
    return np.where(np.abs(tensors) > ROUNDING * largest(tensors), tensors, 0.0)


def same(tensors: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(tensors - others) <= ROUNDING * largest(tensors)).all())


def largest(tensors: np.ndarray) -> np.ndarray:
    return np.abs(tensors).max(axis=tuple(range(1, tensors.ndim)), keepdims=True)
