"""Directions that belong to a material, and that a fit finds: fibres, and axes of symmetry.

A direction in the plane is its angle from x. One in space is its stereographic image from -z, which is smooth
wherever it is needed, since n and -n are the same. A second axis at a right angle is its twist about the first,
and brings a third with it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from meec.laws.weights import Law, Role, Term, Weight

FIRST, SECOND, THIRD = "<n1>", "<n2>", "<n3>"  # the brackets keep them apart from parameters
TWIST = Weight(Term("twist", SECOND), Role.DIRECTION)
TURN = Weight(Term("turn"), Role.DIRECTION)  # (3, 3) the user's rotation of them all; it is never fitted
SEEDS = {2: 12, 3: 24}  # directions that a search starts from, by dimension


def direction(name: str) -> Weight:
    return Weight(Term("direction", name), Role.DIRECTION)


def is_direction(name: str) -> bool:
    return name.startswith("<") and name.endswith(">")


def vectors(weights: Mapping[Weight, Tensor]) -> dict[str, Tensor]:
    """Each (S, 3) or (1, 3), of length one."""
    found = {}
    for weight, value in weights.items():
        if weight.term.basis == "direction":
            angle = value[:, 0]
            found[weight.term.of] = (
                torch.stack([angle.cos(), angle.sin(), 0 * angle], dim=1)
                if value.shape[1] == 1
                else _frame(value)[:, 2]
            )
    if TWIST in weights:
        frame, twist = _frame(weights[direction(FIRST)]), weights[TWIST]
        found[SECOND] = frame[:, 0] * twist.cos() + frame[:, 1] * twist.sin()
        found[THIRD] = torch.linalg.cross(*torch.broadcast_tensors(found[FIRST], found[SECOND]))
    if TURN in weights:
        return {name: (weights[TURN] * n[:, None, :]).sum(dim=2) for name, n in found.items()}
    return found


def directions_of(law: Law) -> dict[str, np.ndarray]:
    """Under the names that users see, with the largest component positive."""
    found = vectors({w: torch.tensor(value)[None] for w, value in law.items() if w.role is Role.DIRECTION})
    units = {name.strip("<>"): n[0].numpy() for name, n in found.items()}
    return {name: n * np.sign(n[np.abs(n).argmax()]) + 0.0 for name, n in units.items()}


def angles(law: Law) -> dict[str, float]:
    """In degrees: from x toward y, between -90 and 90; and for a direction in space, its rise toward z."""
    found = {}
    for name, n in directions_of(law).items():
        x, y, z = n if n[0] >= 0 else -n
        found[f"angle of {name}"] = float(np.degrees(np.arctan2(y, x)))
        if abs(z) > 1e-12:
            found[f"rise of {name}"] = float(np.degrees(np.arctan2(z, np.hypot(x, y))))
    return found


def direction_lines(law: Law) -> list[str]:
    found = angles(law)
    return [
        f"{name} = ({', '.join(f'{round(x, 3) + 0.0:.3f}' for x in n)})"
        if f"rise of {name}" in found
        else f"{name} lies at {round(found[f'angle of {name}'], 1) + 0.0:.1f} degrees from x"
        for name, n in directions_of(law).items()
    ]


def seeds(dimension: int, count: int = 0) -> list[np.ndarray]:
    """Spread evenly over the directions that a part of that dimension can show."""
    steps = np.arange(count or SEEDS[dimension])
    if dimension == 2:
        return list(steps[:, None] * np.pi / len(steps))
    height, angle = (steps + 0.5) / len(steps), steps * np.pi * (3 - 5**0.5)
    return list(np.sqrt((1 - height) / (1 + height))[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def without_idle(law: Law) -> Law:
    """Less the directions that no term needs."""
    used = {name for w in law if w.role is not Role.DIRECTION for name in w.term.of.split("+")}
    if TWIST in law and used & {SECOND, THIRD}:
        used |= {FIRST, SECOND}
    return {w: x for w, x in law.items() if w.role is not Role.DIRECTION or w.term.of in used}


def _frame(image: Tensor) -> Tensor:
    """(S, 3, 3): three axes at right angles, the last of which is the direction."""
    lifted = torch.cat([image, torch.ones_like(image[:, :1])], dim=1)
    outer = lifted[:, :, None] * lifted[:, None, :] / lifted.square().sum(dim=1)[:, None, None]
    return 2 * outer - torch.eye(3)
