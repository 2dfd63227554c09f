"""Directions that belong to a material, and that a fit finds: fibres, and axes of symmetry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.xp import Array, like, to_numpy

FIRST, SECOND, THIRD = "<n1>", "<n2>", "<n3>"  # the brackets keep them apart from parameters


class Direction(NamedTuple):
    """One number is its angle from x, in the plane. Two are its stereographic image from -z, which is smooth
    wherever it is needed, since n and -n are the same. A third is the twist of two more axes about that one."""

    numbers: tuple[int, ...]  # their places among the law's
    axis: int = 0  # which of those three axes it is


def is_direction(name: str) -> bool:
    return name.startswith("<") and name.endswith(">")


def unit_vector(direction: Direction, numbers: Sequence[Array], turn: np.ndarray | None = None) -> Array:
    """(S, 3), from numbers that are each (S,)."""
    first, *rest = (numbers[place] for place in direction.numbers)
    if not rest:
        vector = xp.stack([xp.cos(first), xp.sin(first), 0 * first], axis=1)
    else:
        lifted = xp.stack([first, rest[0], xp.ones_like(first)], axis=1)
        frame = 2 * lifted[:, :, None] * lifted[:, None] / (lifted**2).sum(axis=1)[:, None, None] - xp.eye(
            first, 3
        )
        vector = frame[:, 2]
        if direction.axis:
            second = frame[:, 0] * xp.cos(rest[1])[:, None] + frame[:, 1] * xp.sin(rest[1])[:, None]
            vector = second if direction.axis == 1 else xp.cross(xp.expand(vector, *second.shape), second)
    return vector if turn is None else vector @ like(vector, turn.T.copy())


def shown(vectors: Mapping[str, Array]) -> dict[str, np.ndarray]:
    """Each (3,), under the name that users see, with its largest component positive."""
    units = {name.strip("<>"): to_numpy(n[0]) for name, n in vectors.items()}
    return {name: n * np.sign(n[np.abs(n).argmax()]) + 0.0 for name, n in units.items()}


def angles(directions: Mapping[str, np.ndarray]) -> dict[str, float]:
    """In degrees: from x toward y, between -90 and 90; and for a direction in space, its rise toward z."""
    found = {}
    for name, n in directions.items():
        x, y, z = n if n[0] >= 0 else -n
        found[f"angle of {name}"] = float(np.degrees(np.arctan2(y, x)))
        if abs(z) > 1e-12:
            found[f"rise of {name}"] = float(np.degrees(np.arctan2(z, np.hypot(x, y))))
    return found


def direction_lines(directions: Mapping[str, np.ndarray]) -> list[str]:
    found = angles(directions)
    return [
        f"{name} = ({', '.join(f'{round(x, 3) + 0.0:.3f}' for x in n)})"
        if f"rise of {name}" in found
        else f"{name} lies at {round(found[f'angle of {name}'], 1) + 0.0:.1f} degrees from x"
        for name, n in directions.items()
    ]
