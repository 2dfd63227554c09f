"""The example bar as cameras and sensors see it, from the command line: the constants, and the time of each fit."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import meec
from datagen.examples import camera, shapes
from datagen.meshing import run_gmsh
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents

FLAT = "--field displacement --geometry plane-stress --thickness 2"
PULLED = f"{FLAT} --reaction xmax=2400,free"
FITS = {
    "200,000 points, with the report": f"dense.csv {PULLED} --report dense.html",
    "the manual's export": f"camera.csv {PULLED}",
    "scattered, 0.6 mm lost at the hole, turned 5 degrees": f"scattered.csv {PULLED}",
    "three frames of 1,100 points": f"0.csv 1.csv 2.csv {FLAT} --reaction 'xmax=800,free;1600,free;2400,free'",
    "beside a mesh of the whole bar": f"bar.vtu --measured camera.csv {PULLED}",
    "one face of a STEP solid": "bar.step --spacing 3 --measured face.csv --field u --reaction xmax=2400,free,free",
}


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.8g", ",", header=header, comments="")


def write_files():
    camera.write_export(Path("dense.csv"), camera.frame(0.075, noise=5e-4))
    camera.write_export(Path("camera.csv"))
    for step in range(3):
        camera.write_export(Path(f"{step}.csv"), camera.frame(1.0, load=(step + 1) / 3, seed=step))
    rng = np.random.default_rng(1)
    points = rng.uniform([0, 0], [60, 20], (6000, 2))
    points = points[np.hypot(*(points - camera.HOLE[:2]).T) > camera.HOLE[2] + 0.6]
    turn = Rotation.from_euler("z", 5, degrees=True).as_matrix()[:2, :2]
    moved = (points + camera.displacement()(points)) @ turn.T + rng.normal(0, 5e-4, points.shape)
    table("scattered.csv", "x,y,displacement_x,displacement_y", points, moved - points)
    rows = (rows := camera.frame())[rows[:, 4] > 0]
    table("face.csv", "x,y,z,u_x,u_y", rows[:, :2], np.full(len(rows), camera.THICKNESS), rows[:, 2:4])
    shape = {"outline": camera.OUTLINE, "holes": [list(camera.HOLE)]}
    run_gmsh(shapes.solid, **shape, thickness=camera.THICKNESS, path="bar.step")
    mesh = run_gmsh(shapes.plate, **shape, spacing=2.0)
    write_contents(
        Path("bar.vtu"), Contents("bar", mesh["points"], {}, blocks=(Block("triangle", mesh["cells"]),))
    )


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_files()
        print(
            f"the truth: E = {camera.YOUNG:.0f}, nu = {camera.POISSON}. The dense fit should take under 60 s."
        )
        for title, line in FITS.items():
            start, before = time.perf_counter(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "pipeline", "fit", *shlex.split(line), "--out", "a.meec"]
            ran = subprocess.run(command, check=True, capture_output=True, text=True)
            seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - before
            found = ", ".join(
                f"{n} = {x:.5g} +- {e:.2g}" for n, (x, e) in meec.load("a.meec").constants.items()
            )
            print(
                f"{title}: {found}; {ran.stderr.count('warning:')} warning(s); {seconds:.0f} s, {cpu:.0f} s of CPU"
            )


if __name__ == "__main__":
    main()
