"""A directed law's constants along its own axes, as a data sheet gives them."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import torch

from meec.laws.directions import THIRD, directions_of
from meec.laws.inputs import Local
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.tensor import split_flux
from meec.laws.weights import Law


def principal(law: Law, signature: Signature, scales: Scales) -> dict[str, float]:
    """k1 to k3, or E1, nu12, G12 and the like. Empty unless the law is constant, with axes at right angles."""
    axes, d = directions_of(law), signature.dimension
    constant = all(not w.inputs and w.term.of not in signature.params for w in law)
    if not axes or not constant or (len(axes) > 1 and THIRD.strip("<>") not in axes):
        return {}
    first = axes["n1"]
    second = axes.get("n2", np.cross(np.eye(3)[2 if abs(first[2]) < 0.9 else 0], first))
    frame = np.array([first, second, np.cross(first, second)])[:d, :d]
    frame /= np.linalg.norm(frame, axis=1, keepdims=True)
    pairs = [(k, k) for k in range(d)] + list(combinations(range(d), 2))
    units = np.array([np.outer(frame[i], frame[j]) for i, j in pairs]) if signature.rank else frame[:, None]
    gradient, weights = torch.from_numpy(units), {w: torch.tensor(x)[None] for w, x in law.items()}
    flux = split_flux(weights, Local(gradient[:, :, 0], gradient, {}, scales), d).flux(gradient).numpy()
    stiffness = (scales.conductance or 1.0) * np.einsum("afd,bfd->ab", units, flux)
    shown = d if "n2" in axes else 2  # the third axis is otherwise like the second
    if not signature.rank:
        return {f"k{k + 1}": float(stiffness[k, k]) for k in range(shown)}
    compliance, found = np.linalg.pinv(stiffness), {}
    for place, (i, j) in enumerate(pairs):
        if i == j < shown:
            found[f"E{i + 1}"] = 1 / compliance[i, i]
        elif j < shown:
            found |= {
                f"nu{i + 1}{j + 1}": -compliance[i, j] / compliance[i, i],
                f"G{i + 1}{j + 1}": 1 / compliance[place, place],
            }
    return {name: float(x) for name, x in found.items()}
