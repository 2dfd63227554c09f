"""CalculiX's answer to a problem on the same mesh."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

needs_calculix = pytest.mark.skipif(shutil.which("ccx") is None, reason="needs CalculiX (calculix-ccx)")

SOLIDS = {10: "C3D10", 15: "C3D15", 20: "C3D20"}
FLAT = {"plane-stress": "CPS", "plane-strain": "CPE", "axisymmetric": "CAX"}
FACES = {  # the corners of each, in CalculiX's order
    6: "01 12 20",
    8: "01 12 23 30",
    10: "012 031 132 230",
    15: "012 345 0143 1254 2035",
    20: "0123 4765 0451 1562 2673 3740",
}


def deck_of(
    points,
    cells,
    materials,
    fixed,
    values,
    *,
    geometry=None,
    faces=(),
    weight=None,
    reduced=False,
    rubber=None,
    turning=False,
):
    """`materials` has (E, nu) or (k,) for each cell. Each of `faces` is (mask, kind, amounts), with the kind
    "P" for pressure, "S" for flux or "F" for a film.

    With `rubber`, the kind of a *HYPERELASTIC card, the materials are its numbers and the strain is finite.
    With `turning`, *ELASTIC is solved with large rotations."""
    d, thermal = points.shape[1], len(materials[0]) == 1
    rows = [row for block in cells for row in block]
    deck = [
        "*NODE, NSET=NALL",
        *(f"{n + 1}, " + ", ".join(f"{x:.12e}" for x in p) for n, p in enumerate(points)),
    ]
    kinds, card = list(dict.fromkeys(map(tuple, materials))), None
    for number, (row, material) in enumerate(zip(rows, materials, strict=True), 1):
        name = SOLIDS[len(row)] if d == 3 else f"{FLAT[geometry]}{len(row)}"
        name += "R" * (reduced and len(row) in (8, 20))
        listed = [number, *(row + 1)]
        card, last = f"*ELEMENT, TYPE={name}, ELSET=M{kinds.index(tuple(material))}", card
        deck += [card] * (card != last)
        deck += [
            ", ".join(map(str, listed[:16])) + "," * (len(listed) > 16),
            *[", ".join(map(str, listed[16:]))] * (len(listed) > 16),
        ]
    for index, material in enumerate(kinds):
        deck += [
            f"*MATERIAL, NAME=M{index}",
            "*CONDUCTIVITY" if thermal else f"*HYPERELASTIC, {rubber}" if rubber else "*ELASTIC",
            ", ".join(f"{x:.8e}" for x in material),
        ]
        deck += ["*DENSITY", "1.", f"*SOLID SECTION, ELSET=M{index}, MATERIAL=M{index}"]
        deck += [f"{1e-3 * np.ptp(points):.6e}"] * (
            geometry in ("plane-stress", "plane-strain")
        )  # it makes bricks
    deck += ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0."] * thermal
    step = "*HEAT TRANSFER, STEADY STATE\n1., 1." if thermal else "*STATIC"
    deck += [
        *(["*STEP, NLGEOM", "*STATIC", "0.25, 1."] if rubber or turning else ["*STEP", step]),
        "*BOUNDARY",
    ]
    for node, axis in np.argwhere(fixed.reshape(len(points), -1)):
        freedom = 11 if thermal else axis + 1
        deck.append(f"{node + 1}, {freedom}, {freedom}, {values.reshape(len(points), -1)[node, axis]:.12e}")
    for mask, kind, amounts in faces:
        deck.append({"P": "*DLOAD", "S": "*DFLUX", "F": "*FILM"}[kind])
        for number, row in enumerate(rows, 1):
            for face, corners in enumerate(FACES[len(row)].split(), 1):
                if mask[row[list(map(int, corners))]].all():
                    deck.append(f"{number}, {kind}{face}, " + ", ".join(map(str, amounts)))
    if weight is not None and thermal:
        deck += ["*DFLUX", *(f"M{index}, BF, {weight:.12e}" for index in range(len(kinds)))]
    elif weight is not None:
        size = np.linalg.norm(weight)
        along = ", ".join(f"{x:.9f}" for x in np.pad(weight, (0, 3 - d)) / size)
        deck += ["*DLOAD", *(f"M{index}, GRAV, {size:.12e}, {along}" for index in range(len(kinds)))]
    deck += [
        "*NODE FILE, OUTPUT=2D",
        "NT" if thermal else "U, RF",
        "*EL FILE",
        "HFL" if thermal else "S",
        "*END STEP",
    ]
    return "\n".join(deck) + "\n"


def solve(points, cells, materials, fixed, values, **options):
    """The field, and the stress or flux at the nodes; with `rubber`, the forces too. The arguments are `deck_of`'s."""
    d, thermal = points.shape[1], len(materials[0]) == 1
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.inp").write_text(deck_of(points, cells, materials, fixed, values, **options))
        ran = subprocess.run(["ccx", "a"], cwd=folder, capture_output=True, text=True)
        assert "*ERROR" not in ran.stdout, ran.stdout[-2000:]
        text = Path(folder, "a.frd").read_text()
    if options.get("rubber"):
        field, stress, forces = (result(text, name, len(points)) for name in ("DISP", "STRESS", "FORC"))
        return field[:, :d], stress[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]], forces[:, :d]
    field, flux = (
        result(text, name, len(points)) for name in (("NDTEMP", "FLUX") if thermal else ("DISP", "STRESS"))
    )
    return (
        (field[:, 0], -flux[:, :d]) if thermal else (field[:, :d], flux[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]])
    )


def result(text, name, count):
    lines = [
        line
        for line in text.split(f" -4  {name}")[-1].split("\n -3")[0].splitlines()
        if line.startswith(" -1")
    ]
    rows = {
        int(line[3:13]): [float(line[k : k + 12]) for k in range(13, len(line.rstrip()), 12)]
        for line in lines
    }
    return np.array([rows[node + 1] for node in range(count)])
