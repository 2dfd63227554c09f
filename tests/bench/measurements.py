"""What is learned from noisy and partial data, and how often its 95% intervals hold the truth.

    python -m tests.bench.measurements [noise] [sensors] [plate] [dense] [intervals]

With no word, all of them run.
"""

import sys
import time

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator

import meec
from tests.meec import measured

DRAWS = 100
SPOILING = {"1%": {"share": 0.01}, "5%": {"share": 0.05}, "ragged": {"share": 0.01, "ragged": True}}
# The specimen, whether it is on cells, and the length over which its noise is correlated
INTERVALS = [
    ("heated", True, 0.0),
    ("heated", False, 0.06),
    ("tension", True, 0.0),
    ("tension", False, 0.1),
    ("nonlinear", False, 0.0),
]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def noise(names=measured.NAMES):
    row("law", *SPOILING)
    for name in names:
        found = (measured.learned(name, **spoiling) for spoiling in SPOILING.values())
        row(name, *(f"{100 * error:.2f}" + " warned" * bool(model.doubts) for model, error in found))


def sensors():
    for name in ("exponential conductivity", "heated end"):
        models, errors = zip(*(measured.from_sensors(name, seed) for seed in range(10)), strict=True)
        row(
            name,
            f"median {np.median(errors):.2%}",
            f"worst {max(errors):.2%}",
            [bool(m.doubts) for m in models].count(True),
        )


def plate():
    for name in ("withoutNoise", "withNoise2e-04", "withNoise4e-04") if measured.DATA.is_dir() else ():
        model = measured.roemer(name)
        row(
            name,
            *(f"{x:.5g} +- {error:.2g}" for x, error in model.constants.values()),
            f"{model.noise:.3g}",
            model.doubts,
        )


def dense():
    rng, grid = np.random.default_rng(0), measured.strip(41, 21).p.T
    problem, field, reaction = measured.hooke_problem(measured.strip(21, 11))
    at = rng.uniform([0, 0], [2, 1], (200_000, 2))
    values = CloughTocher2DInterpolator(grid, field(grid))(at) + 2e-5 * rng.normal(size=at.shape)
    start = time.process_time()
    model = measured.fit([problem], [meec.Measurement(values, at, [reaction])])
    row(f"{len(at):,} points", f"{time.process_time() - start:.0f} s", model.constants)


def intervals(cases=INTERVALS):
    for name, cells, length in cases:
        models, found = zip(
            *(measured.scores(name, cells, seed, length) for seed in range(DRAWS)), strict=True
        )
        held = (f"{key}: {sum(abs(own[key]) < 1.96 for own in found)}" for key in found[0])
        row(
            name,
            "cells" if cells else "points",
            length,
            *held,
            f"warned: {sum(bool(m.doubts) for m in models)}",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (noise, sensors, plate, dense, intervals)}
    for word in sys.argv[1:] or parts:
        parts[word]()
