"""Coarse brackets of our own, and files in SimJEB's layouts written from them."""

import io
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from datagen.brackets.challenge import LOADS
from datagen.brackets.drawing import draw_bracket
from datagen.brackets.elasticity import simulate
from datagen.brackets.family import Design
from datagen.meshing import run_gmsh

SHARED = Path(__file__).parents[4] / "shared" / "data"
SURFACES, METADATA = SHARED / "simjeb-surfaces.zip", SHARED / "simjeb-metadata.csv"


@cache
def mesh(number=0):
    made = run_gmsh(draw_bracket, size=4.0, **Design(0, number).dimensions())
    return made["points"], made["cells"]


@cache
def solved(number=0):
    return simulate(*mesh(number))


def field_csv(bracket, surf="%d"):
    names = [f"{load}_{part}" for load in LOADS for part in ("xdisp", "ydisp", "zdisp", "magdisp", "stress")]
    columns = [3 * np.arange(len(bracket.points)) + 1, bracket.labels, *bracket.points.T]  # ids have gaps
    for u in bracket.displacements:
        columns += [*u.T, np.linalg.norm(u, axis=1), np.zeros(len(u))]
    text = io.BytesIO()
    header = ",".join(["id", "surf", "x", "y", "z", *names])
    np.savetxt(text, np.stack(columns, 1), ["%d", surf] + 23 * ["%.9g"], ",", header=header, comments="")
    return text.getvalue()


def obj(points, faces):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()]
    return "\n".join(lines + [f"f {' '.join(str(k + 1) for k in face)}" for face in faces]).encode()


def archive(path, members):
    with zipfile.ZipFile(path, "w") as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return path


def box(low, high):
    """Eight corners and twelve triangles."""
    corners = np.array([[(low, high)[k >> axis & 1][axis] for axis in range(3)] for k in range(8)], float)
    quads = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]])
    return corners, np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])


def volume(points, cells):
    return np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])).sum() / 6
