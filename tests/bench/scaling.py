"""A heat solve's wall time and memory against its size: python -m tests.bench.scaling [PART...]

Each runs in a new process, from the bare arrays to the error estimate. With no word, all the parts run.
"""

import multiprocessing
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch

import meec
from tests.bench.timing import timed
from tests.meec.clouds import error, jittered, triangles

HEAT = meec.Harmonic()
KINDS = {"points": (100, 317), "cells": (50, 159)}  # points along a side, for 10,000 and 100,000 nodes


def posed(kind, n, d=2):
    """First-order cells are raised to the second, which gives four times the nodes."""
    points, boundary = jittered(n, d, amount=0.2)
    truth = np.exp(points[:, 0]) * np.cos(points[:, 1])
    cells = triangles(n) if kind == "cells" else None
    return meec.Problem(points, boundary, boundary, truth, cells=cells), truth


def resident(key):
    return 1e3 * int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measured(kind, n, d, threads):
    """Seconds, the bytes that it adds at its peak, and the error."""
    warnings.simplefilter("ignore", meec.MeecWarning)
    torch.set_num_threads(threads)
    HEAT.solve(
        posed("cells" if kind == "cells" else "points", 30 if d == 2 else 10, d)[0]
    )  # loads the kernels
    problem, truth = posed(kind, n, d)

    def work():
        HEAT.forget()
        if kind == "complex":
            meec.build_complex(problem.points, problem.boundary)
            return np.nan
        return error(HEAT.predict(problem), truth)

    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    first, miss = timed(work, 1)
    peak = resident("VmHWM") - before
    return min(first, timed(work)[0]) if first < 30 else first, peak, miss


def apart(kind, n, d=2, threads=2):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, kind, n, d, threads).result()


def tenfold():
    for kind, sides in KINDS.items():
        (time, memory, _), (longer, more, _) = (apart(kind, n) for n in sides)
        print(
            f"{kind}, 100,000 / 10,000: time {longer / time:.1f} ({longer:.2f} s / {time:.2f} s), "
            f"memory {more / memory:.1f} ({more / 1e6:.0f} MB / {memory / 1e6:.0f} MB)"
        )
    time, memory, _ = apart("complex", KINDS["points"][1])
    print(f"the complex alone, of 100,000 points: {time:.1f} s, {memory / 1e9:.2f} GB")


def cores():
    for kind, (_, n) in KINDS.items():
        one, two = (apart(kind, n, threads=threads)[0] for threads in (1, 2))
        print(f"{kind}, 100,000, one core / two: {one / two:.2f} ({one:.2f} s / {two:.2f} s)")


def million():
    (time, memory, _), (longer, more, miss) = (apart("points", n, 3) for n in (47, 100))
    print(
        f"points in 3D, 1,000,000 / 100,000: time {longer / time:.1f} ({longer:.0f} s / {time:.1f} s), "
        f"{more / 1e9:.1f} GB and {memory / 1e9:.1f} GB, error {miss:.1e}"
    )


def plane():
    for kind in KINDS:
        time, memory, miss = apart(kind, 1000)
        print(f"{kind}, 1,000,000 in 2D: {time:.0f} s, {memory / 1e9:.1f} GB, error {miss:.1e}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tenfold, cores, plane, million)}
    for word in sys.argv[1:] or parts:
        parts[word]()
