"""Which way is out, at a boundary point of a 3D cloud: the side on which the largest empty ball touches it.

The bulk of the neighbours would mislead in a wedge, in a thin wall or beside a hole.
"""

from __future__ import annotations

import numpy as np

from meec.linalg.compiled import compiled

SPANNING = 10  # nearest boundary neighbours, of which every two propose a plane
DESCENTS = 12
SOFTNESS = 0.05  # of a ball's curvature, per inverse spacing: planes this near to the best count too


@compiled(fastmath=True)
def poles(steps: np.ndarray, on_wall: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(B, 3) outward, from the steps (B, K, 3) to each row's `counts` neighbours, the nearest first.

    Under inversion, a ball that touches the point is a half-space, and its curvature the greatest height of
    a neighbour. The answer is the mean of the proposed directions with most room above them.
    """
    found = np.zeros((len(steps), 3))
    for row in range(len(steps)):
        x, count = steps[row], counts[row]
        squares = (x[:count] ** 2).sum(axis=1)
        ring = np.flatnonzero(on_wall[row, :count])
        if len(ring) < 2:
            continue
        ring = ring[squares[ring] <= 1.001 * squares[ring[min(len(ring), SPANNING) - 1]]]
        inverted = x[:count] * (np.sqrt(squares[ring[:4]].mean()) / squares)[:, None]
        found[row] = _roomiest(inverted)
        for a in range(len(ring)):
            for b in range(a):
                j, k = ring[a], ring[b]
                u = x[j, 1] * x[k, 2] - x[j, 2] * x[k, 1]
                v = x[j, 2] * x[k, 0] - x[j, 0] * x[k, 2]
                w = x[j, 0] * x[k, 1] - x[j, 1] * x[k, 0]
                above, below, size = 0.0, 0.0, np.sqrt(u * u + v * v + w * w) + 1e-300
                for m in range(count):
                    height = u * inverted[m, 0] + v * inverted[m, 1] + w * inverted[m, 2]
                    above, below = max(above, height), max(below, -height)
                room = np.exp(-above / size / SOFTNESS) - np.exp(-below / size / SOFTNESS)
                weight = room * size / (squares[j] * squares[k]) ** 2 * squares[0] ** 2
                found[row, 0] += weight * u
                found[row, 1] += weight * v
                found[row, 2] += weight * w
    return found


@compiled(fastmath=True)
def _roomiest(inverted: np.ndarray) -> np.ndarray:
    """One more proposal, with its weight: by descent from the bulk. In a groove, no plane has room above it."""
    y, u, top = inverted, np.zeros(3), 0.0
    for m in range(len(y)):
        for a in range(3):
            u[a] -= y[m, a] * (y[m, 0] ** 2 + y[m, 1] ** 2 + y[m, 2] ** 2)
    for _ in range(DESCENTS):
        u /= np.sqrt(u[0] ** 2 + u[1] ** 2 + u[2] ** 2) + 1e-6
        total, p, q, r, top = 1e-300, 0.0, 0.0, 0.0, -1.0
        for m in range(len(y)):
            height = u[0] * y[m, 0] + u[1] * y[m, 1] + u[2] * y[m, 2]
            weight, top = max(1 + height, 0.0) ** 16, max(top, height)
            total, p, q, r = total + weight, p + weight * y[m, 0], q + weight * y[m, 1], r + weight * y[m, 2]
        u[0], u[1], u[2] = u[0] - 0.15 * p / total, u[1] - 0.15 * q / total, u[2] - 0.15 * r / total
    return u * np.exp(-top / SOFTNESS)
