"""Every command in docs/simulations.md runs, and gives the right answer."""

import contextlib
import re
import subprocess
import sys

import meshio
import numpy as np
import pyarrow.parquet as pq
import pytest

import meec
from datagen.examples.heat import GRADED, elbow_conductivity
from datagen.fem import solve_conditions, triangle_mesh
from datagen.pdes.pde import Conditions
from meec.files import limits
from meec.files.readers import read_contents
from tests.manual import followed, page


@pytest.fixture(scope="module")
def manual(tmp_path_factory, meec_command):
    folder = tmp_path_factory.mktemp("manual")
    with contextlib.chdir(folder):
        return folder, followed("simulations#heat-and-a-steel-lug", meec_command)


def test_no_command_warns_and_each_picture_is_drawn(manual):
    folder, ran = manual
    assert [run.err for run in ran if "warning" in run.err] == []
    for name in ("heat.law", "even", "fin", "strip.boundary", "fin.boundary"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(r"conductivity +scalar per cell.*\nsets:\n +inlet +\d+ points +x 0 to 0", ran[3].out)


def test_the_new_part_matches_finite_elements(manual):
    result = meshio.read(manual[0] / "result.vtu")
    assert np.array_equal(result.points, read_contents(manual[0] / "new_part.msh").points)
    conditions = Conditions(
        lambda x: np.where(x[0] < 1, 400.0, 300.0),
        lambda x: (x[0] < 1e-6) | (x[1] > 70 - 1e-6),
        {"conductivity": elbow_conductivity},
    )
    truth = solve_conditions(GRADED, conditions, triangle_mesh(result.points[:, :2], result.cells[0].data))
    assert np.abs(result.point_data["temperature"] - truth).max() < 1
    assert (result.point_data["flux"][result.points[:, 0] < 10, 0] > 0).all()  # from hot to cold


def test_one_csv_of_nonlinear_heat_predicts_another_shape_within_one_percent(manual):
    folder, ran = manual
    truth = read_contents(folder / "fin.csv").array("T")
    largest = np.abs(pq.read_table(folder / "fin.parquet")["T"].to_numpy() - truth).max()
    assert largest < 0.01 * np.ptp(truth)
    assert f"largest error: {largest:.4g} K" in ran[6].out


def test_the_lug_carries_its_load_with_the_stiffness_of_steel(manual):
    lug = read_contents(manual[0] / "lug.vtu")
    x, u = lug.points[:, 0], lug.array("displacement")[:, 0]
    shank = (x > 12) & (x < 26)
    stress = 100 * np.pi * 10 / (30 - x[shank].mean() / 6)  # the bore's load over the section
    assert lug.array("stress")[shank, 0].mean() == pytest.approx(stress, rel=0.05)
    assert np.polyfit(x[shank], u[shank], 1)[0] == pytest.approx(stress / 210_000, rel=0.05)


def test_the_stated_limit_is_the_library_s():
    assert limits.MAX_POINTS == meec.MAX_POINTS and f"{meec.MAX_POINTS:,} points" in page("files")


@pytest.mark.slow
def test_fit_and_predict_never_import_ray(manual):
    script = (
        "import sys; from pipeline.cli import app\n"
        "for line in sys.argv[1:]: app(line.split(), standalone_mode=False)\n"
        "sys.exit('ray' in sys.modules)"
    )
    lines = ["fit strip.csv --field T --out again.meec", "predict again.meec fin.csv --out again.csv"]
    subprocess.run([sys.executable, "-c", script, *lines], cwd=manual[0], check=True, capture_output=True)
    assert (manual[0] / "again.csv").exists()
