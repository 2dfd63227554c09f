"""Files that other programs wrote. They are not part of the project: the tests skip without them."""

import re
from pathlib import Path

import numpy as np
import pytest

from datagen.generate import generate_sample
from meec.files.contents import Block, Contents
from meec.files.readers import read_contents
from meec.files.writers import write_contents
from tests.meec.files.meshes import square

MESHES = Path(__file__).parents[4] / "shared" / "data" / "meshes"
pytestmark = pytest.mark.skipif(not MESHES.is_dir(), reason="needs ../shared/data/meshes")


@pytest.mark.parametrize("path", sorted(MESHES.glob("*")), ids=lambda path: path.name)
def test_each_reproduces_a_harmonic_field_from_its_boundary(meec_command, tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    small = square()
    write_contents("a.vtu", Contents("", small.points, {"u": small.points[:, 0]}, blocks=small.blocks))
    meec_command("fit a.vtu --field u --model harmonic --out a.meec")
    assert "from the cells" in meec_command(f"inspect {path}").out

    meec_command(f"predict a.meec {path} --fixed boundary=1 --out flat.vtu")
    part = read_contents("flat.vtu")
    assert np.array_equal(part.points, read_contents(path).points) and np.allclose(part.array("u"), 1)

    x, y, _ = ((part.points - part.points.mean(axis=0)) / np.ptp(part.points, axis=0).max()).T
    truth = x + y + x * y
    write_contents("b.vtu", Contents("", part.points, {"u": truth}, blocks=part.blocks))
    meec_command("predict a.meec b.vtu --out c.vtu")
    assert np.abs(read_contents("c.vtu").array("u") - truth).max() < 0.01 * np.ptp(truth)


def test_our_elastic_law_in_other_units_runs_on_a_foreign_result(meec_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = generate_sample("elasticity", "train", 0)
    fields = {"displacement": 25 * sample.solution, "held": sample.fixed}
    write_contents(
        "a.vtu", Contents("", 250 * sample.points, fields, blocks=(Block("triangle", sample.cells),))
    )
    meec_command("fit a.vtu --field displacement --fixed held --length-unit mm --out a.meec")

    options = "--length-unit m --fixed boundary --compare --out b.vtu"
    ran = meec_command(f"predict a.meec {MESHES / 'mechanics_2D.vtu'} {options}")
    # That file has its own materials and loads, so it cannot match closely.
    assert float(re.search(r"relative L2 error: ([\d.]+)%", ran.out)[1]) < 10
    result = read_contents("b.vtu")
    assert result.array("displacement").shape == (1235, 2) and np.isfinite(result.array("stress")).all()


@pytest.mark.long
def test_fitting_that_result_works_or_says_why_not(meec_command, tmp_path):
    ran = meec_command(f"fit {MESHES / 'mechanics_2D.vtu'} --field displacement --out {tmp_path / 'a.meec'}")
    misfit = float(re.search(r"misfit: ([\d.]+)%", ran.out)[1])
    assert misfit < 1 or "missing parameter, source" in ran.err
