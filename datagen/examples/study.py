"""A folder of simulations of one material, and the job that compares models on it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from datagen.examples import shapes
from datagen.examples.heat import NONLINEAR
from datagen.fem import solve_conditions, triangle_mesh
from datagen.meshing import run_gmsh
from datagen.pdes.pde import Conditions
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

NAMES = (*(f"simulations/train/{k}.vtu" for k in range(4)), *(f"simulations/test/{k}.vtu" for k in (4, 5)))
JOB = """\
[data]
pdes = ["files"]

[data.files]
train = "simulations/train/*.vtu"
test = "simulations/test/*.vtu"
field = "T"
fixed = ["xmin", "xmax"]

[train]
models = ["meec-tensor", "pointnet", "mlp"]
n_train = [4]
steps = 300
"""


def write_job(path: Path) -> None:
    path.write_text(JOB)


def write_design(number: int, path: Path) -> None:
    """A tapered fin with a hole, between a hot end and a cold one."""
    taper, x, y, radius = np.random.default_rng(number).uniform([0, 30, 25, 6], [15, 70, 35, 12]).tolist()
    outline = [[0, 0], [100, taper], [100, 60 - taper], [0, 60]]
    mesh = run_gmsh(shapes.plate, outline=outline, holes=[[x, y, radius]], spacing=4.0)
    ends = Conditions(
        lambda x: np.where(x[0] < 1, 650.0, 280.0), lambda x: np.minimum(x[0], 100 - x[0]) < 1e-6
    )
    fields = {"T": solve_conditions(NONLINEAR, ends, triangle_mesh(mesh["points"], mesh["cells"]))}
    write_contents(
        path, Contents(path.name, mesh["points"], fields, blocks=(Block("triangle", mesh["cells"]),))
    )
