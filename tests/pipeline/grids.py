"""Samples on a grid with a closed form: -div(a grad u) = f, where u is zero on the walls."""

import numpy as np

FILES = {"grid": [1.0, 2.0], "field": "u", "param": "a", "source": "f", "fixed": "boundary=0"}


def stack(count, side=9):
    """The grid has more points along its second, longer side."""
    x, y = np.meshgrid(np.linspace(0, 1, side), np.linspace(0, 2, side + 2), indexing="ij")
    rise, size = np.random.default_rng(0).uniform(1, 2, (2, count, 1, 1))
    a, u = 1 + rise * x, size * x * (1 - x) * y * (2 - y)
    f = size * ((2 * a - rise * (1 - 2 * x)) * y * (2 - y) + 2 * a * x * (1 - x))
    return {"a": a, "u": u, "f": f}
