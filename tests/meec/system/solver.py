"""A steel block in CalculiX: cooled by convection in time, or expanding under a steady temperature. In mm, s and W."""

import subprocess

import numpy as np
import skfem

CONDUCTIVITY, CAPACITY, FILM, BATH = 0.04, 3.6e-3, 2e-3, 20.0
YOUNG, POISSON, EXPANSION, REST = 2.0e5, 0.3, 1.2e-5, 20.0
FACES = "012 031 132 230"


def block(sides, counts, notched=False):
    """Points and tetrahedra of second order. A notch takes the corner at the far x and y."""
    mesh = skfem.MeshTet.init_tensor(
        *(np.linspace(0, side, n + 1) for side, n in zip(sides, counts, strict=True))
    )
    middles = mesh.p[:, mesh.t].mean(axis=1)
    if notched:
        mesh = mesh.remove_elements(np.flatnonzero((middles[0] > sides[0] / 2) & (middles[1] > sides[1] / 2)))
    corners = mesh.t.T.copy()
    turned = np.linalg.det(mesh.p.T[corners[:, 1:]] - mesh.p.T[corners[:, :1]]) < 0
    corners[turned, :2] = corners[turned, 1::-1]
    edges = np.sort(corners[:, [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]], axis=2)
    pairs, numbers = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
    points = np.r_[mesh.p.T, mesh.p.T[pairs].mean(axis=1)]
    return points, np.c_[corners, mesh.nvertices + numbers.reshape(-1, 6)]


def _run(path, points, cells, start, step):
    deck = ["*NODE, NSET=NALL", *(f"{n}, {x:.9g}, {y:.9g}, {z:.9g}" for n, (x, y, z) in enumerate(points, 1))]
    deck += [
        "*ELEMENT, TYPE=C3D10, ELSET=EALL",
        *(", ".join(map(str, [n, *row + 1])) for n, row in enumerate(cells, 1)),
    ]
    deck += [
        "*MATERIAL, NAME=STEEL",
        "*CONDUCTIVITY",
        f"{CONDUCTIVITY}",
        "*DENSITY",
        "1.",
        "*SPECIFIC HEAT",
        f"{CAPACITY}",
    ]
    deck += ["*ELASTIC", f"{YOUNG}, {POISSON}", f"*EXPANSION, ZERO={REST}", f"{EXPANSION}"]
    deck += [
        "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL",
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE",
        f"NALL, {start}",
    ]
    path.with_suffix(".inp").write_text("\n".join([*deck, *step, "*END STEP", ""]))
    ran = subprocess.run(["ccx", path.stem], cwd=path.parent, capture_output=True, text=True)
    assert "*ERROR" not in ran.stdout, ran.stdout[-2000:]


def _faces(cells, mask, kind, amounts):
    for number, row in enumerate(cells, 1):
        for face, corners in enumerate(FACES.split(), 1):
            if mask[row[list(map(int, corners))]].all():
                yield f"{number}, {kind}{face}, {amounts}"


def cooled(path, points, cells, start, duration, increments=200):
    """Convection on the face x = 0. Euler's steps, of which 20 are written."""
    step = [f"*STEP, INC={increments + 1}", "*HEAT TRANSFER, DIRECT", f"{duration / increments}, {duration}"]
    step += ["*FILM", *_faces(cells, points[:, 0] == 0, "F", f"{BATH}, {FILM}")]
    _run(path, points, cells, start, [*step, f"*NODE FILE, FREQUENCY={increments // 20}", "NT"])


def heated(path, points, cells, cold, hot, pull):
    """Clamped at x = 0 and held at `cold` there. The face y = 0 gains `hot` per area, and the far end is pulled."""
    near = np.flatnonzero(points[:, 0] == 0) + 1
    step = ["*STEP", "*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE", "1., 1.", "*BOUNDARY"]
    step += [line for node in near for line in (f"{node}, 1, 3, 0.", f"{node}, 11, 11, {cold}")]
    step += ["*DFLUX", *_faces(cells, points[:, 1] == 0, "S", hot)]
    step += ["*DLOAD", *_faces(cells, points[:, 0] == points[:, 0].max(), "P", -pull)]
    _run(path, points, cells, REST, [*step, "*NODE FILE", "NT, U"])
