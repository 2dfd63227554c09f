"""Radiation, a contact and a bonded assembly, beside CalculiX's answer on the same nodes."""

import subprocess

import numpy as np

import meec
from tests.meec.cells.calculix import needs_calculix, result
from tests.meec.cells.meshes import at, error
from tests.meec.conditions.parts import body, faces, surfaces, together

pytestmark = needs_calculix


def solved(folder, points, cells, model, step, field):
    deck = ["*NODE, NSET=NALL", *(f"{n}, {x:.9g}, {y:.9g}, {z:.9g}" for n, (x, y, z) in enumerate(points, 1))]
    deck += ["*ELEMENT, TYPE=C3D10, ELSET=EALL"]
    deck += [", ".join(map(str, [n, *row + 1])) for n, row in enumerate(np.concatenate(cells), 1)]
    deck += [
        "*MATERIAL, NAME=M",
        "*CONDUCTIVITY",
        "25.",
        "*ELASTIC",
        "2e11, 0.3",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=M",
    ]
    (folder / "a.inp").write_text("\n".join([*deck, *model, "*STEP", *step, "*END STEP", ""]))
    said = subprocess.run(["ccx", "a"], cwd=folder, capture_output=True, text=True).stdout
    assert "*ERROR" not in said, said[-2000:]
    return result((folder / "a.frd").read_text(), field, len(points)).squeeze()


def held(mask, freedoms, value):
    return ["*BOUNDARY", *(f"{node + 1}, {freedoms}, {value}" for node in np.flatnonzero(mask))]


def test_a_fin_radiates(tmp_path):
    points, cells, rim, _ = together(body((0.2, 0.04, 0.02), (10, 2, 1)))
    root, top = at(points, 0, 0), at(points, 2, 1) | at(points, 0, 1)
    model = ["*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, STEFAN BOLTZMANN=5.670374E-8"]
    model += ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 600."]
    step = ["*HEAT TRANSFER, STEADY STATE", "1., 1.", *held(root, "11, 11", 900.0), "*RADIATE"]
    step += [
        f"{number}, R{face}, 20., 0.8"
        for side in (at(points, 2, 1), at(points, 0, 1))
        for number, face in faces(cells, side)
    ]
    theirs = solved(tmp_path, points, cells, model, [*step, "*NODE FILE", "NT"], "NDTEMP")
    loads = [
        meec.Radiation(side, 0.8, 20.0, temperature_unit="degC", length_unit="m")
        for side in (at(points, 2, 1), at(points, 0, 1))
    ]
    ours = meec.law("conductor", k=25.0).predict(
        meec.Problem(points, rim, root, 900.0, cells=cells, loads=loads)
    )
    assert error(900 - ours, 900 - theirs) < 0.01 and theirs[top].min() < 700


def test_a_block_takes_heat_through_a_contact(tmp_path):
    points, cells, rim, (base, lid) = together(
        body((0.06, 0.03, 0.02), (6, 3, 2)), body((0.03, 0.03, 0.02), (4, 4, 2), (0, 0, 0.02))
    )
    cold, hot, level = at(points, 0, 1), at(points, 2, 1), np.isclose(points[:, 2], 0.02)
    model = [*surfaces(cells, level & lid, level & base), "*SURFACE INTERACTION, NAME=I"]
    model += ["*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=TIED", "1e13", "*FRICTION", "0.2, 1e12"]
    model += [
        "*GAP CONDUCTANCE",
        "2000., , 0.",
        "*CONTACT PAIR, INTERACTION=I, TYPE=SURFACE TO SURFACE",
        "A, B",
    ]
    model += ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0."]
    step = ["*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE", "1., 1.", *held(cold | hot, "1, 3", 0.0)]
    step += [*held(cold, "11, 11", 0.0), *held(hot, "11, 11", 100.0), "*NODE FILE", "NT"]
    theirs = solved(tmp_path, points, cells, model, step, "NDTEMP")
    problem = meec.Problem(
        points, rim, cold | hot, 100.0 * hot, cells=cells, loads=[meec.Contact(base, lid, 2000.0)]
    )
    assert error(meec.law("conductor", k=25.0).predict(problem), theirs) < 0.01
    assert theirs[level & lid].mean() > theirs[level & base].mean() + 15


def test_a_bonded_cantilever_bends(tmp_path):
    points, cells, rim, (root, tip) = together(
        body((0.1, 0.02, 0.02), (8, 2, 2)), body((0.1, 0.02, 0.02), (9, 3, 3), (0.1, 0, 0))
    )
    wall, top, level = at(points, 0, 0), at(points, 2, 1), np.isclose(points[:, 0], 0.1)
    model = [*surfaces(cells, level & tip, level & root), "*TIE, NAME=T", "A, B"]
    step = [
        "*STATIC",
        *held(wall, "1, 3", 0.0),
        "*DLOAD",
        *(f"{n}, P{face}, 1e5" for n, face in faces(cells, top)),
    ]
    theirs = solved(tmp_path, points, cells, model, [*step, "*NODE FILE", "U"], "DISP")
    loads = [meec.Contact(root, tip), meec.Pressure(top, 1e5)]
    problem = meec.Problem(points, rim, wall, [0, 0, 0], cells=cells, loads=loads)
    assert error(meec.law("elastic", E=2e11, nu=0.3).predict(problem), theirs) < 0.01
