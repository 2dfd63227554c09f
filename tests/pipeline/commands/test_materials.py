"""Rubber and a grain on the command line."""

import re
from pathlib import Path

import numpy as np
import pytest

import meec
from datagen.examples import rubber
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents
from tests.manual import followed
from tests.meec import rubbers
from tests.meec.exports.laws import grained
from tests.meec.system.laws import box


@pytest.fixture
def square(meec_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part = box(2, 5)
    write_contents("square.vtu", Contents("", part["points"], blocks=(Block("triangle", part["cells"]),)))
    return meec_command


@pytest.mark.slow
def test_a_stretched_square_gives_a_rubber_card(square):
    rubbers.rubber({"a": 0.4, rubbers.V: 3.0}).save("true.meec")
    held = "--geometry plane-strain --fixed xmin=0,free --fixed ymin=free,0"
    ran = square(f"predict true.meec square.vtu {held} --fixed xmax=0.6,free --out pulled.vtu")
    force = re.search(r"reaction at xmax: ([^,]+)", ran.out)[1]
    fit = f"fit pulled.vtu --field u {held} --fixed xmax=0.6,free --reaction xmax={force},free --out a.meec"
    assert "finite strain" in square(fit).out and "*HYPERELASTIC" in square("export a.meec --to abaqus").out
    gradient = np.diag(np.ptp(meec.read("pulled.vtu").fields["u"], axis=0) * [1, -1])
    assert meec.load("a.meec").flux(gradient)[0, 0] == pytest.approx(float(force), rel=0.005)
    assert "finite strain" not in square(f"{fit} --strain small").out
    assert "small or finite" in square(f"{fit} --strain large", 2).err


@pytest.mark.slow
def test_the_manual_goes_from_a_camera_to_a_rubber_card(run):
    _, fitted, exported = followed("measurements#a-rubber-card", run)
    model = meec.load("rubber.meec")
    assert "warning" not in fitted.err and not model.directions
    assert model.constants["mu"][0] == pytest.approx(2 * (rubber.C10 + rubber.C01), rel=0.02)
    stretches = np.linspace(1.1, 2, 10)
    deformations = np.array([np.diag([x, x**-0.5]) for x in stretches])
    truth = rubber.stress(deformations.transpose(1, 2, 0))[0, 0]
    assert model.flux(deformations - np.eye(2))[:, 0, 0] == pytest.approx(truth, rel=0.02)
    assert "*HYPERELASTIC" in Path("rubber.inp").read_text()
    assert all(float(x) < 3 for x in re.findall(r"([\d.]+)% \(root mean square", exported.err))


def test_a_grain_is_turned_for_a_new_part(square):
    model = grained(0, [0.3], geometry="plane-strain")  # its direction lies in the plane
    model.save("grain.meec")
    model.turned(40).save("turned.meec")
    given = "square.vtu --geometry plane-strain --fixed xmin=300 --fixed xmax=400"
    for law, option in (("grain", ""), ("grain", "--turn 40"), ("turned", "")):
        square(f"predict {law}.meec {given} {option} --out {law}{len(option)}.vtu")
    plain, asked, stored = (meec.read(f"{name}.vtu").fields["u"] for name in ("grain0", "grain9", "turned0"))
    assert np.allclose(asked, stored) and not np.allclose(asked, plain, atol=0.1)
    assert "--turn" in square(f"predict grain.meec {given} --turn 1,2 --out a.vtu", 2).err
