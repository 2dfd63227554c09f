"""Laws in time, each with a start on the training shape and another on the other shape."""

from dataclasses import replace

import numpy as np

from tests.meec.system.marching import Case, each


def wave(low, high, k=0):
    """A smooth field between two values. Each k gives another."""
    a, b, c, d = np.random.default_rng(k).uniform(3, 7, 4)

    def start(x):
        own = np.sin(a * x[0] + b) * np.cos(c * x[1] + d) + 0.4 * np.sin(b * x[0] - a * x[1] + k)
        return low + (high - low) * (0.5 + 0.5 * np.tanh(1.3 * own) / np.tanh(1.3 * 1.4))

    return start


def starts(*spans):
    return tuple(
        lambda x, shift=shift: [wave(*span, shift + k)(x) for k, span in enumerate(spans)]
        for shift in (0, 10)
    )


def diffusing(*moduli):
    return lambda u, g, p: [k * own for k, own in zip(moduli, g, strict=True)]


def left(x):
    return x[0] < 1e-9


def rim(x):
    return np.ones(x.shape[1], bool)


def swirl(x):
    return np.array(
        [np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]), -np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])]
    )


UNIT = starts((0, 1))
TABLE = {
    "heat with k(u)": Case(lambda u, g, p: 0.02 * (1 + 2 * u[0] ** 2) * g, UNIT, 1.0, fixed=left),
    "Fisher-KPP": Case(diffusing(0.01), starts((0, 0.6)), 1.5, lambda u, g, p: 3 * u * (1 - u)),
    "Allen-Cahn": Case(diffusing(0.01), starts((-0.7, 0.7)), 1.5, lambda u, g, p: 3 * (u - u**3)),
    "advection with decay": Case(
        diffusing(0.03),
        UNIT,
        1.0,
        lambda u, g, p: -0.7 * u - (p["v"] * g[0]).sum(axis=0),
        params={"v": lambda x: 0.5 * swirl(x) + [[0.3], [0.1]]},
        fixed=left,
    ),
    "FitzHugh-Nagumo": Case(
        diffusing(0.005, 0.01),
        starts((-1, 1), (-0.4, 0.4)),
        4.0,
        lambda u, g, p: [u[0] - u[0] ** 3 - u[1] + 0.1, 0.5 * (u[0] - 0.6 * u[1])],
    ),
    "Brusselator": Case(
        diffusing(0.004, 0.012),
        starts((0.5, 2), (1.5, 3)),
        5.0,
        lambda u, g, p: [1 - 3.5 * u[0] + u[0] ** 2 * u[1], 2.5 * u[0] - u[0] ** 2 * u[1]],
        steps=16,
    ),
}
OTHERS = {
    "capacity of the field": Case(
        diffusing(0.05),
        UNIT,
        1.0,
        capacity=lambda u, g, p: 2 + 2 * u,
        source=lambda x, t: x[0] * np.cos(3 * t),
    ),
    "two parameters": Case(
        lambda u, g, p: 0.03 * p["a"] * g,
        UNIT,
        1.0,
        capacity=lambda u, g, p: p["b"],
        params={"a": wave(0.5, 2, 3), "b": wave(1, 3, 4)},
    ),
    "exponential k": Case(lambda u, g, p: 0.006 * np.exp(3 * u[0]) * g, UNIT, 1.0),
    "saturating decay": Case(diffusing(0.01), starts((0.05, 2)), 1.0, lambda u, g, p: -u / (0.2 + u)),
    "sine": Case(diffusing(0.01), starts((-4, 4)), 1.0, lambda u, g, p: 2 * np.sin(u)),
    "radiation": Case(diffusing(0.02), starts((400, 1000)), 1.0, lambda u, g, p: -1e-9 * (u**4 - 300.0**4)),
    "constant drift": Case(lambda u, g, p: 0.03 * g - u[:, None] * np.array([[0.2], [-0.1]]), UNIT, 1.0),
    "Burgers in 2D": Case(
        lambda u, g, p: 0.03 * g - u[:, None] ** 2 * np.array([[0.3], [0.2]]), UNIT, 1.0, fixed=rim
    ),
    "steep k": Case(lambda u, g, p: 0.02 * (1 + 0.1 * (g**2).sum(axis=1)) * g, UNIT, 1.0),
    "chemotaxis": Case(
        lambda u, g, p: [0.02 * g[0] - 0.015 * u[0] * g[1], 0.03 * g[1]],
        starts((0.3, 1.5), (0, 1.5)),
        1.5,
        lambda u, g, p: [0 * u[0], u[0] - u[1]],
    ),
    "Gray-Scott": Case(
        diffusing(0.002, 0.001),
        starts((0.3, 1), (0.05, 0.5)),
        12.0,
        lambda u, g, p: [0.04 * (1 - u[0]) - u[0] * u[1] ** 2, u[0] * u[1] ** 2 - 0.1 * u[1]],
    ),
    "predator and prey": Case(
        diffusing(0.005, 0.01),
        starts((0.1, 1), (0.1, 0.8)),
        4.0,
        lambda u, g, p: [
            u[0] * (1 - u[0]) - u[0] * u[1] / (0.4 + u[0]),
            u[0] * u[1] / (0.4 + u[0]) - 0.5 * u[1],
        ],
    ),
    "epidemic": Case(
        diffusing(0.01, 0.005, 0.01),
        starts((0.4, 1), (0.02, 0.4), (0, 0.3)),
        3.0,
        lambda u, g, p: [-2 * u[0] * u[1], 2 * u[0] * u[1] - 0.6 * u[1], 0.6 * u[1]],
    ),
    "one field at rest": Case(
        diffusing(0.01, 0.0),
        starts((-1, 1), (-0.4, 0.4)),
        3.0,
        lambda u, g, p: [u[0] - u[0] ** 3 - u[1], 0.4 * (u[0] - 0.5 * u[1])],
    ),
}


def noisy(problem, truth, level, seed=0):
    """With white noise of that share of each field's range: in the start and the fixed values too."""
    rng = np.random.default_rng(seed)
    seen = each(truth, lambda own: own + level * np.ptp(own) * rng.normal(size=own.shape))
    return replace(problem, initial=each(seen, lambda own: own[0]), values=seen), seen


def bare(problem):
    return replace(problem, cells=None)
