"""Laws from measurements on the command line: the manual's page, published data, and the pages in a browser."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from skfem import Basis, ElementTriP2, ElementVector, FacetBasis, LinearForm, condense, solve
from skfem.models.elasticity import linear_elasticity

import meec
from datagen.examples.camera import POISSON, YOUNG
from datagen.fem import triangle_mesh
from meec.files.contents import Block, Contents
from meec.files.page.findings import Findings, stated
from meec.files.writers import write_contents
from pipeline.report import write_report
from pipeline.runs import Section
from tests.browser import browser, needs_chromium
from tests.manual import ROOT, blocks, followed
from tests.pipeline.stored_runs import make_run

DATA = ROOT.parent / "shared" / "data" / "measured"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data/measured")
MARKUP = "<img src=x onerror=alert(1)>$a_&amp$"


def shown(page):
    with browser() as chromium:
        wide, narrow = chromium.show(page), chromium.show(page, width=420)
    wide.require_sound()
    assert narrow.overflow <= 0
    return wide


@pytest.mark.slow
def test_the_manual_goes_from_a_camera_to_another_part(run):
    _, fitted, predicted = followed("measurements#a-tensile-test", run)
    model = meec.load("aluminium.meec")
    assert "warning" not in fitted.err and set(model.constants) == {"E", "nu"}
    assert predicted.err.count("warning") == 1 and "a camera does not see to its edge" in predicted.err
    edge = float(re.search(r"standard error of (\S+)% from that", fitted.err)[1]) / 100
    assert model.constants["E"] == pytest.approx((YOUNG, edge * YOUNG), abs=0.01 * YOUNG)
    assert model.constants["nu"][0] == pytest.approx(POISSON, abs=0.005)
    assert float(re.search(r"noise: (\S+) mm", fitted.out)[1]) == pytest.approx(3e-4, rel=0.05)
    assert 30 <= int(re.search(r"outliers: (\d+) of", fitted.out)[1]) <= 55  # 1% of 4,300
    assert "+-" in fitted.out and "95% band" in predicted.out

    elbow = meec.read("elbow.vtu")
    basis = Basis(mesh := triangle_mesh(elbow.points, elbow.cells[0]), ElementVector(ElementTriP2()))
    outlet = FacetBasis(mesh, basis.elem, facets=mesh.facets_satisfying(lambda x: x[1] > 70 - 1e-6))
    load = LinearForm(lambda v, _: 400 / 35 / 5 * v[1]).assemble(outlet)
    stiffness = linear_elasticity(YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 + 2 * POISSON)).assemble(
        basis
    )
    truth = solve(*condense(stiffness, load, D=basis.get_dofs(lambda x: x[0] < 1e-6)))[basis.nodal_dofs.T]
    error, band = np.abs(elbow.fields["displacement"] - truth).max(), elbow.fields["band"].max()
    assert error < 0.01 * np.abs(truth).max() and band == pytest.approx(
        2 * edge * np.abs(truth).max(), rel=0.1
    )


@pytest.mark.slow
def test_the_manual_s_python(run):
    exec(*blocks("measurements", "python"), names := {})
    assert abs(names["value"] - YOUNG) < 0.01 * YOUNG < names["standard_error"] < 0.06 * YOUNG


@pytest.mark.slow
@needs_data
def test_a_real_steel_bar_from_its_raw_export(meec_command, tmp_path, monkeypatch):
    found = []
    monkeypatch.setattr(
        "pipeline.cli.fitting.Findings", lambda *each: found.append(Findings(*each)) or found[0]
    )
    monkeypatch.chdir(tmp_path)
    meec_command(
        f"fit {DATA}/dic-steel-hole/20231116_displacements_raw.csv --field displacement --reaction xmax=6498,free "
        "--geometry plane-stress --thickness 3.05 --out steel.meec --report steel.html"
    )
    constants, (seen,) = meec.load("steel.meec").constants, found[0].comparisons
    assert 180e3 < constants["E"][0] < 235e3 and 0.22 < constants["nu"][0] < 0.33
    assert 0.005 < seen.outliers.mean() < 0.04 and Path("steel.html").read_text("utf-8").count("<img") == 2
    distances, sizes = np.hypot(*(seen.points - [40, 10]).T), np.linalg.norm(seen.residual, axis=1)
    assert np.median(sizes[distances < 7]) > 1.5 * np.median(sizes[distances > 15])


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("noise", ["withoutNoise", "withNoise2e-04", "withNoise4e-04"])
def test_the_plate_of_roemer(meec_command, tmp_path, noise):
    ran = meec_command(
        f"fit {DATA}/roemer-plate/displacements_{noise}.csv --field 'axial displacement,lateral displacement' "
        f"--fixed xmax=0,free --fixed ymin=free,0 --flux xmin=-150,0 --geometry plane-stress --out {tmp_path}/a.meec"
    )
    model = meec.load(tmp_path / "a.meec")
    assert model.constants["E"][0] == pytest.approx(210e3, rel=0.015) and "warning" not in ran.err
    assert model.constants["nu"][0] == pytest.approx(0.3, abs=0.015)
    assert model.noise == pytest.approx(0 if "out" in noise else float(noise[-5:]), rel=0.05)


@pytest.fixture(scope="module")
def sensors(tmp_path_factory, meec_command):
    """A plate with k = 50 and 40 thermocouples, of which one is broken and one lies beside the plate."""
    folder, rng = tmp_path_factory.mktemp("sensors"), np.random.default_rng(0)
    mesh = triangle_mesh(
        np.array([[0.0, 0], [2, 0], [2, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]])
    ).refined(3)
    write_contents(
        folder / "plate.vtu", Contents("plate", mesh.p.T, {}, blocks=(Block("triangle", mesh.t.T),))
    )
    points = rng.uniform([0, 0], [2, 1], (40, 2))
    values = 20 + 40 * points[:, 0] + rng.normal(0, 0.3, 40)
    values[0], points[1] = values[0] + 60, [3, 3]
    rows, name = np.c_[points, values], "<script>a&b.csv"
    np.savetxt(folder / name, rows, delimiter=",", header=f'x,y,"{MARKUP}"', comments="")
    with contextlib.chdir(folder):
        return folder, meec_command(
            f"fit plate.vtu --measured '{name}' --field '{MARKUP}' --fixed xmin=20 --fixed xmax=100 "
            "--reaction xmax=2000 --geometry plane-strain --out k.meec --report k.html"
        )


def test_sensors_beside_a_mesh_and_a_heat_flow_give_the_conductivity(sensors):
    folder, ran = sensors
    assert meec.load(folder / "k.meec").constants["k"][0] == pytest.approx(50, rel=0.01)
    assert "outliers: 1 of 39" in ran.out and re.search("warning: .*a&b.csv lie outside", ran.err)


@needs_chromium
def test_the_page_on_a_law_opens_offline_and_users_text_stays_text(sensors):
    folder, ran = sensors
    page = shown(folder / "k.html")
    said = re.findall(r"^(?:warning|note): (.*)", ran.err, re.M)
    assert len(said) > 1 and all(text in page.text for text in said) and len(page.images) == 2
    assert f"The law of {MARKUP}" in page.text and "<script>a&b.csv" in page.text and "95% bands" in page.text
    value, error = map(float, re.search(r"^k\t(\S+)\t(\S+)$", page.text, re.M).groups())
    assert (value, error) == pytest.approx(meec.load(folder / "k.meec").constants["k"], rel=0.05)


@needs_chromium
def test_the_report_of_a_run_opens_offline_and_users_text_stays_text(tmp_path):
    run = make_run(tmp_path, lambda *_: 0.1, models=("pointnet",), about={"title": MARKUP})
    write_report(replace(run, sections=(Section("More", "x" * 200),)))
    page = shown(tmp_path / "report.html")
    assert page.text.startswith(MARKUP) and re.search(r"pointnet\t10\.0\t10\.0", page.text)
    assert len(page.images) == 2


def test_a_constant_that_is_not_determined_is_called_so():
    assert stated("E", 70_123.4, 156.0) == ("70120", "160") and stated("nu", 0.001, 0.01)[1] == "0.01"
    assert all("not determine" in stated("E", 7e4, error)[1] for error in (5e4, np.inf))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--report a.pdf", ".html"),
        ("--measured missing.csv", "missing.csv"),
        ("--measured camera.csv", "has no field 'temperature'"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(run, line, message):
    assert message in run(f"fit plate.vtu --field temperature --out a.meec {line}", status=2).err
    assert not Path("a.meec").exists()
