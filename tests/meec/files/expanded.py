"""Plane decks for CalculiX, which expands their elements to 3D in its results."""

import subprocess

import numpy as np

from meec.files.readers import read_contents


def plate(nodes, columns=4, rows=3):
    """Points and cells of the rectangle from (10, 0) to (14, 3), with `nodes` to a cell."""
    cells = []
    for i, j in np.ndindex(columns, rows):
        square = np.array([[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]], float)
        for corners in [square] if nodes % 4 == 0 else [square[[0, 1, 2]], square[[0, 2, 3]]]:
            middles = (corners + np.roll(corners, -1, axis=0)) / 2
            cells.append(np.vstack([corners, middles])[:nodes])
    points, numbers = np.unique(np.concatenate(cells), axis=0, return_inverse=True)
    return points + np.array([10, 0]), numbers.reshape(-1, nodes)


def solved(
    folder,
    kind,
    thickness=2.0,
    heat=False,
    output="U\n*EL FILE\nS, E",
    layer=None,
    card="*NODE FILE, OUTPUT=3D",
):
    """The results of a plate held at x = 10 and pulled at x = 14. A solid has its faces at the heights `layer`."""
    points, cells = plate(4 if layer else int(kind.rstrip("R")[-1]))
    points = np.pad(points, ((0, 0), (0, 1)))
    if layer:
        cells = np.hstack([cells, cells + len(points)])
        points = np.vstack([points + np.array([0, 0, z]) for z in layer])
    lines = ["*NODE", *(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in enumerate(points, 1))]
    lines += [f"*ELEMENT, TYPE={kind}, ELSET=ALL"]
    lines += [", ".join(map(str, [n, *own + 1])) for n, own in enumerate(cells, 1)]
    for name, x in (("LEFT", 10), ("RIGHT", 14)):
        lines += [f"*NSET, NSET={name}", *map(str, np.flatnonzero(points[:, 0] == x) + 1)]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210000., 0.3", "*CONDUCTIVITY", "50."]
    lines += [f"*{'SHELL' if kind[0] == 'S' else 'SOLID'} SECTION, ELSET=ALL, MATERIAL=STEEL"]
    lines += [str(thickness)] * (not layer and not kind.startswith("CAX"))
    if heat:
        lines += ["*STEP", "*HEAT TRANSFER, STEADY STATE", "1., 1.", "*BOUNDARY"]
        lines += ["LEFT, 11, 11, 400.", "RIGHT, 11, 11, 300.", card, "NT", "*EL FILE", "HFL"]
    else:
        lines += ["*STEP", "*STATIC", "*BOUNDARY", f"LEFT, 1, {3 if layer or kind[0] == 'S' else 2}"]
        lines += ["RIGHT, 1, 1, 0.004", "RIGHT, 2, 2, 0.001", card, output]
    (folder / "job.inp").write_text("\n".join([*lines, "*END STEP", ""]))
    subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
    return read_contents(folder / "job.frd")
