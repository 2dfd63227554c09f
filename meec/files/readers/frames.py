"""Local coordinate systems, as decks define them. Angles are in degrees."""

from __future__ import annotations

import numpy as np
from scipy.special import cosdg, sindg


def from_cylindrical(points: np.ndarray) -> np.ndarray:
    """(r, theta, z) as (x, y, z)."""
    r, theta, z = points.T
    return np.column_stack([r * cosdg(theta), r * sindg(theta), z]) + 0.0


def from_spherical(points: np.ndarray) -> np.ndarray:
    """(r, the angle from z, the angle about z) as (x, y, z)."""
    r, polar, about = points.T
    return from_cylindrical(np.column_stack([r * sindg(polar), about, r * cosdg(polar)]))


def axes_from(z: np.ndarray, in_xz: np.ndarray, what: str) -> np.ndarray:
    """(3, 3): the unit vectors of x, y and z as rows."""
    y = np.cross(z, in_xz)
    if not y.any():
        raise ValueError(f"the points that define {what} lie on one line.")
    axes = np.array([np.cross(y, z), y, z])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
