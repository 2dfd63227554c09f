"""The chevron mesh: good points, joined into bad triangles."""

from __future__ import annotations

import math

import numpy as np

from pipeline.experiments.manufactured import Mesh


def chevron(columns: int, skew: float) -> Mesh:
    """A grid over the unit square, every other column lifted so that the rows zigzag at `skew` degrees.

    The teeth that stick out above and below the square count as boundary.
    """
    lift = math.tan(math.radians(skew))
    i, j = np.meshgrid(np.arange(columns + 1), np.arange(-math.ceil(lift), columns + 1), indexing="ij")
    points = np.column_stack([i.ravel(), (j + lift * (i % 2)).ravel()]) / columns

    index = np.arange(i.size).reshape(i.shape)
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    rising = i[:-1, :-1] % 2 == 0  # each cell is cut along its shorter diagonal
    halves = np.where(rising, [a, b, d], [a, b, c]), np.where(rising, [b, c, d], [a, c, d])
    cells = np.concatenate([half.reshape(3, -1).T for half in halves])
    return Mesh(points, cells, (np.minimum(points, 1 - points) < 1e-9).any(axis=1))
