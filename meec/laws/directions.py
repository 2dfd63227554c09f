"""Directions that belong to a material, and that a fit finds: fibres, and axes of symmetry.

A direction in the plane is its angle from x. One in space is its stereographic image from -z, which is smooth
wherever it is needed, since n and -n are the same. A second axis at a right angle is its twist about the first.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from meec.laws.weights import Law, Role, Term, Weight

FIRST, SECOND = "<n1>", "<n2>"  # the brackets keep them apart from parameters
TWIST = Weight(Term("twist", SECOND), Role.DIRECTION)
TURN = Weight(Term("turn"), Role.DIRECTION)  # (3, 3) the user's rotation of them all; it is never fitted
IN_PLANE, IN_SPACE = 12, 24  # directions that a search starts from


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


def seeds(dimension: int) -> list[np.ndarray]:
    """Spread evenly over the directions that a part of that dimension can show."""
    if dimension == 2:
        return [np.array([angle]) for angle in np.arange(IN_PLANE) * np.pi / IN_PLANE]
    height, angle = (np.arange(IN_SPACE) + 0.5) / IN_SPACE, np.arange(IN_SPACE) * np.pi * (3 - 5**0.5)
    return list(np.sqrt((1 - height) / (1 + height))[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def _frame(image: Tensor) -> Tensor:
    """(S, 3, 3): three axes at right angles, the last of which is the direction."""
    lifted = torch.cat([image, torch.ones_like(image[:, :1])], dim=1)
    outer = lifted[:, :, None] * lifted[:, None, :] / lifted.square().sum(dim=1)[:, None, None]
    return 2 * outer - torch.eye(3)
