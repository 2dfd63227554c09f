"""A round steel probe that is quenched in oil, and its logger's table. In mm, s, W and degC."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from datagen.examples.cooling import CAPACITY, CONDUCTIVITY

RADIUS, START, BATH, NOISE = 15.0, 850.0, 40.0, 0.3
SENSORS = {"core": 0.0, "middle": 8.0, "skin": 13.5}
RINGS = 150


def film(temperature: np.ndarray) -> np.ndarray:
    """It peaks fivefold where the oil boils."""
    return 0.8e-3 * (1 + 4 * np.exp(-(((temperature - 480) / 120) ** 2)))


def temperature(radii: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(T, N) by finite volumes."""
    nodes = np.linspace(0, RADIUS, RINGS + 1)
    faces = np.r_[0, (nodes[1:] + nodes[:-1]) / 2, RADIUS]

    def rate(_: float, field: np.ndarray) -> np.ndarray:
        flux = np.r_[0, CONDUCTIVITY * np.diff(field) / np.diff(nodes), film(field[-1]) * (BATH - field[-1])]
        return np.diff(flux * faces) / np.diff(faces**2 / 2) / CAPACITY

    start = np.full(len(nodes), START)
    solved = solve_ivp(rate, times[[0, -1]], start, "LSODA", times, rtol=1e-8, lband=1, uband=1)
    return np.array([np.interp(radii, nodes, row) for row in solved.y.T])


def write_log(path: Path) -> None:
    times = np.arange(0.0, 60.1, 0.5)
    readings = temperature(np.array([*SENSORS.values()]), times)
    readings += np.random.default_rng(0).normal(0, NOISE, readings.shape)
    header = ",".join(["time [s]", *(f"{name} [degC]" for name in SENSORS)])
    np.savetxt(path, np.c_[times, readings], "%.1f", ",", header=header, comments="")
