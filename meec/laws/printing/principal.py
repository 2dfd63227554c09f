"""A directed law's constants along its own axes, as a data sheet gives them."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from meec.laws.directions import THIRD, shown
from meec.laws.term_law import TermLaw
from meec.xp import to_numpy


def principal(law: TermLaw, field: str, d: int) -> dict[str, float]:
    """k1 to k3, or E1, nu12, G12 and the like. Empty unless the law is constant, with axes at right angles."""
    axes, rank = shown(law.vectors()), law.fields[field]
    if not axes or (len(axes) > 1 and THIRD not in law.directions):
        return {}
    law = law.unexpanded
    if not law.uniform(field):
        return {}
    first = axes["n1"]
    second = axes.get("n2", np.cross(np.eye(3)[2 if abs(first[2]) < 0.9 else 0], first))
    frame = np.array([first, second, np.cross(first, second)])[:d, :d]
    frame /= np.linalg.norm(frame, axis=1, keepdims=True)
    pairs = [(k, k) for k in range(d)] + list(combinations(range(d), 2))
    units = np.array([np.outer(frame[i], frame[j]) for i, j in pairs]) if rank else frame[:, None]
    flux = to_numpy(law.local(field, {}, {}, d)(units[:, :, 0], units).flux(units))
    stiffness = np.einsum("afd,bfd->ab", units, flux)
    count = d if "n2" in axes else 2  # the third axis is otherwise like the second
    if not rank:
        return {f"k{k + 1}": float(stiffness[k, k]) for k in range(count)}
    compliance, found = np.linalg.pinv(stiffness), {}
    for place, (i, j) in enumerate(pairs):
        if i == j < count:
            found[f"E{i + 1}"] = 1 / compliance[i, i]
        elif j < count:
            found |= {
                f"nu{i + 1}{j + 1}": -compliance[i, j] / compliance[i, i],
                f"G{i + 1}{j + 1}": 1 / compliance[place, place],
            }
    return {name: float(x) for name, x in found.items()}
