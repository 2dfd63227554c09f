"""Parts under histories of loads, and CalculiX's answers to them."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import meec
from tests.meec.cells.calculix import deck_of
from tests.meec.cells.meshes import at, box, mesh

PLATE = {"outline": ((0, 0), (50, 0), (50, 25), (0, 25)), "holes": ((22, 11, 5),)}


def plate(kind="triangle", size=3.0, order=2):
    return mesh(kind, order, size=size, height=6, **PLATE)


def pulled(part, course, times, geometry=None, **more):
    """Clamped at one end. The other is moved along x through `course`, a corner at each whole time."""
    points, cells, rim = part
    fixed, moved = np.zeros(points.shape, bool), np.zeros(points.shape)
    fixed[at(points, 0, 0) | at(points, 0, 1)], moved[at(points, 0, 1), 0] = True, 1.0
    values = meec.Ramp(np.arange(len(course)), [x * moved for x in course])
    return meec.Problem(points, rim, fixed, values, **{"cells": cells} | more, geometry=geometry, times=times)


def grip(problem, solution):
    return np.asarray(solution.reactions)[:, at(np.asarray(problem.points), 0, 1), 0].sum(axis=1)


def hollow(pressure, geometry, counts=(8, 8), kind="quad", **more):
    """A quarter of a ring of radii 100 and 200: a cylinder in plane strain, and a sphere if axisymmetric."""
    grid, cells, rim = box(kind, 2, (1, 1), counts)
    radii, angles = 100 + 100 * grid[:, 0], np.pi / 2 * grid[:, 1]
    points = (radii * [np.cos(angles) * ~at(grid, 1, 1), np.sin(angles)]).T
    fixed, loads = np.c_[at(grid, 1, 1), at(grid, 1, 0)], [meec.Pressure(at(grid, 0, 0), pressure)]
    return meec.Problem(points, rim, fixed, 0 * points, cells=cells, loads=loads, geometry=geometry, **more)


def footing(kind, order, size=0.45):
    """Half of a smooth, rigid strip of width 2, pressed into a layer. The mask is of its nodes."""
    outline = ((0, 0), (1, 0), (5, 0), (5, -5), (0, -5))
    points, cells, rim = mesh(kind, order, size=size, outline=outline, focus=(1, 0))
    under = at(points, 1, 1) & (points[:, 0] < 1 + 1e-9)
    fixed = np.c_[at(points, 0, 0) | at(points, 0, 1) | at(points, 1, 0), at(points, 1, 0) | under]
    values = np.c_[0 * under, -0.02 * under]
    return meec.Problem(points, rim, fixed, values, cells=cells, geometry="plane-strain"), under


def calculix(part, cards, course, geometry=None, increments=20, finite=False):
    """Of `pulled`: the displacement and the force at each corner after the first. It chooses its steps if it must."""
    points, cells, _ = part
    d, count = points.shape[1], sum(map(len, cells))
    fixed = np.repeat((at(points, 0, 0) | at(points, 0, 1))[:, None], d, axis=1)
    deck = deck_of(points, cells, [(1.0, 0.0)] * count, fixed, 0 * points, geometry=geometry, reduced=True)
    head, rest = deck.split("*STEP\n*STATIC\n")
    head = re.sub(r"\*ELASTIC\n.*\n", lambda _: cards.rstrip("\n") + "\n", head)
    lines = [
        head + "*NSET, NSET=GRIP",
        *map(str, np.flatnonzero(at(points, 0, 1)) + 1),
        rest.split("*NODE FILE")[0],
    ]
    for value in course[1:]:
        kind = "*VISCO, CETOL=1e-4" if "*CREEP" in cards else "*STATIC"
        lines += [f"*STEP, INC=10000, NLGEOM={'YES' if finite else 'NO'}", kind]
        lines += [f"{1 / increments}, 1., 1e-5, {1 / increments}", "*BOUNDARY", f"GRIP, 1, 1, {value:.10e}"]
        lines += ["*NODE PRINT, NSET=NALL, FREQUENCY=100000", "U, RF", "*END STEP"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.inp").write_text("\n".join(x.rstrip("\n") for x in lines) + "\n")
        said = subprocess.run(["ccx", "a"], cwd=folder, capture_output=True, text=True).stdout
        assert "*ERROR" not in said, said[-2000:]
        rows = re.findall(r"(?m)^\s+\d+\s+(\S+)\s+(\S+)\s+(\S+)\s*$", Path(folder, "a.dat").read_text())
    fields, forces = np.array(rows, float).reshape(-1, 2, len(points), 3)[..., :d].swapaxes(0, 1)
    depth = 1e-3 * np.ptp(points) if geometry in ("plane-stress", "plane-strain") else 1.0
    return fields, forces[:, at(points, 0, 1), 0].sum(axis=1) / depth
