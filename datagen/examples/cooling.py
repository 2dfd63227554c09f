"""A long steel bar that is quenched, and what three thermocouples in its section read. In mm, s, W and degC."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from datagen.examples import shapes
from datagen.meshing import run_gmsh
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

SIDES = 60.0, 30.0
CONDUCTIVITY, CAPACITY, FILM = 0.025, 3.9e-3, 1.5e-3
START, BATH, NOISE = 600.0, 20.0, 0.5
SENSORS = np.array([[30.0, 15.0], [30.0, 27.0], [55.0, 26.0]])
TERMS = 60


def temperature(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(T, N) exactly: the product of two slabs' series."""
    slabs = [_slab(along - side / 2, side / 2, times) for along, side in zip(points.T, SIDES, strict=True)]
    return BATH + (START - BATH) * np.where(times[:, None] > 0, slabs[0] * slabs[1], 1.0)


def _slab(x: np.ndarray, half: float, times: np.ndarray) -> np.ndarray:
    def condition(root: float) -> float:
        return float(root * np.sin(root) - FILM * half / CONDUCTIVITY * np.cos(root))

    roots = np.array([brentq(condition, n * np.pi, (n + 0.5) * np.pi) for n in range(TERMS)])
    sizes = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))
    decays = np.exp(-np.outer(times, roots**2) * CONDUCTIVITY / CAPACITY / half**2)
    return np.asarray(decays * sizes @ np.cos(np.outer(roots, x / half)))


def write_section(path: Path) -> None:
    width, height = SIDES
    mesh = run_gmsh(
        shapes.plate, outline=[[0, 0], [width, 0], [width, height], [0, height]], holes=[], spacing=3.5
    )
    write_contents(path, Contents(path.name, mesh["points"], blocks=(Block("triangle", mesh["cells"]),)))


def write_record(path: Path) -> None:
    times = np.arange(0.0, 121.0, 2.0)
    readings = temperature(SENSORS, times) + np.random.default_rng(0).normal(
        0, NOISE, (len(times), len(SENSORS))
    )
    rows = np.c_[np.repeat(times, len(SENSORS)), np.tile(SENSORS, (len(times), 1)), readings.ravel()]
    np.savetxt(path, rows, ["%g", "%g", "%g", "%.1f"], ",", header="time [s],x,y,T [degC]", comments="")
