"""Bodies that are meshed apart, and exact temperatures of slabs and balls."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.meec.cells.meshes import mesh
from tests.meec.system.solver import FACES, block

K, C = 25.0, 3.9e6  # steel, in SI units


def together(*bodies):
    """Points, blocks of cells, the boundary, and each body's mask, from (points, blocks, rim) for each."""
    starts = np.cumsum([0, *(len(body[0]) for body in bodies)])
    cells = [block + start for body, start in zip(bodies, starts, strict=False) for block in body[1]]
    labels = np.repeat(np.arange(len(bodies)), np.diff(starts))
    points, rim = (np.concatenate([body[k] for body in bodies]) for k in (0, 2))
    return points, cells, rim, [labels == k for k in range(len(bodies))]


def pair(kinds, orders=(1, 1), sizes=(0.35, 0.22)):
    """Two unit squares or cubes that meet at x = 1."""
    first, (points, *rest) = (
        mesh(kind, order, size=size, layers=layers)
        for kind, order, size, layers in zip(kinds, orders, sizes, (2, 3), strict=True)
    )
    return together(first, (points + np.eye(points.shape[1])[0], *rest))


def body(sides, counts, shift=(0, 0, 0)):
    points, cells = block(sides, counts)
    return points + shift, [cells], ((points == 0) | (points == sides)).any(axis=1)


def faces(cells, mask):
    for number, row in enumerate(np.concatenate(cells), 1):
        for face, corners in enumerate(FACES.split(), 1):
            if mask[row[list(map(int, corners))]].all():
                yield number, face


def surfaces(cells, *masks):
    for name, mask in zip("AB", masks, strict=True):
        yield f"*SURFACE, NAME={name}"
        yield from (f"{number}, S{face}" for number, face in faces(cells, mask))


def line(length, count, start=0.0):
    points = np.linspace(start, start + length, count)[:, None]
    return points, np.isin(np.arange(count), (0, count - 1))


def ball(radii, times, radius, film, start, bath):
    """(T, N) by the series of Carslaw and Jaeger."""
    biot = film * radius / K
    roots = np.array(
        [
            brentq(lambda x: x * np.cos(x) + (biot - 1) * np.sin(x), n * np.pi + 1e-6, (n + 1) * np.pi - 1e-9)
            for n in range(200)
        ]
    )
    sizes = 4 * (np.sin(roots) - roots * np.cos(roots)) / (2 * roots - np.sin(2 * roots))
    decays = sizes * np.exp(-np.outer(times, roots**2) * K / C / radius**2)
    return bath + (start - bath) * decays @ np.sinc(np.outer(roots, radii) / radius / np.pi)


def marched(length, places, times, start, inflow, power=0, loss=lambda u: 0.0, count=200):
    """(T, M) in a steel slab, cylinder or ball, by finite volumes. `inflow(t, u)` enters at its far end."""
    x = np.linspace(0, length, count + 1)
    edges = np.r_[0, (x[1:] + x[:-1]) / 2, length]
    volumes = np.diff(edges ** (power + 1)) / (power + 1)

    def rate(time, u):
        flux = np.r_[0, K * np.diff(u) / np.diff(x), inflow(time, u[-1])] * edges**power
        return (np.diff(flux) / volumes - loss(u)) / C

    solved = solve_ivp(
        rate,
        times[[0, -1]],
        np.full(len(x), float(start)),
        "LSODA",
        times,
        rtol=1e-8,
        atol=1e-6,
        lband=1,
        uband=1,
        max_step=np.diff(times).max(),
    )
    return np.array([np.interp(places, x, row) for row in solved.y.T])
