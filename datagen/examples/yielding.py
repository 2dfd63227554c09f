"""A camera's frames of an aluminium strip that is pulled past yield and let back. Millimetres and newtons."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from datagen.examples import shapes
from datagen.examples.tensile import RATE, RISE, THICKNESS, WIDTH, YIELD, YOUNG
from datagen.meshing import run_gmsh
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

POISSON, LENGTH, NOISE = 0.33, 30.0, 3e-4
# Each frame's plastic strain, and its stress in shares of the flow stress.
FRAMES = (0.0, 0.6), (0.002, 1.0), (0.012, 1.0), (0.03, 1.0), (0.06, 1.0), (0.06, 0.1)


def write_coupon(path: Path) -> None:
    outline = [[0, 0], [LENGTH, 0], [LENGTH, WIDTH], [0, WIDTH]]
    mesh = run_gmsh(shapes.plate, outline=outline, holes=[], spacing=2.5)
    write_contents(path, Contents(path.name, mesh["points"], blocks=(Block("triangle", mesh["cells"]),)))


def write_frame(step: int, path: Path) -> None:
    plastic, share = FRAMES[step]
    kirchhoff = share * (YIELD + RISE * (1 - np.exp(-RATE * plastic)))
    strains = np.expm1(plastic * np.array([1, -0.5]) + kirchhoff / YOUNG * np.array([1, -POISSON]))
    points = np.stack(np.meshgrid(np.linspace(0, LENGTH, 41), np.linspace(0, WIDTH, 18)), axis=2).reshape(
        -1, 2
    )
    values = points * strains + np.random.default_rng(step).normal(0, NOISE, points.shape)
    force = np.full(len(points), kirchhoff / (1 + strains[0]) * WIDTH * THICKNESS)
    header = "x [mm],y [mm],u [mm],v [mm],force [N]"
    np.savetxt(path, np.c_[points, values, force], "%.7g", ",", header=header, comments="")
