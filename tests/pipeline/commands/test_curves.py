"""From a machine's export to a card, as docs/curves.md has it, and the options of the commands for curves."""

import contextlib
import csv
import re
import shutil

import numpy as np
import pytest

import meec
from datagen.examples import tensile
from tests.manual import blocks, followed
from tests.meec.curves import drawn
from tests.meec.curves.specimen import calculix


def saved(name, header, *columns):
    np.savetxt(name, np.transpose(columns), delimiter=",", header=header, comments="")


def table(name):
    with open(name) as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, float).T, strict=True))


@pytest.fixture(scope="module")
def manual(examples, tmp_path_factory, meec_command):
    shutil.copytree(examples, folder := tmp_path_factory.mktemp("curves"), dirs_exist_ok=True)
    with contextlib.chdir(folder):
        return folder, followed("curves#a-tensile-test", meec_command)


def test_the_manuals_commands_find_the_true_law_and_print_what_it_shows(manual):
    folder, (_, inspected, fitted, *_) = manual
    constants = meec.load(folder / "alloy.meec").constants
    truth = {"E": tensile.YOUNG, "yield": tensile.YIELD, "Q": tensile.RISE, "b": tensile.RATE}
    assert {name: constants[name][0] for name in truth} == pytest.approx(truth, rel=0.01)
    assert "warning" not in fitted.err and re.search(r"Load: .* N, the force", inspected.out)
    assert (folder / "alloy.law.png").read_bytes().startswith(b"\x89PNG")
    assert "Rp0.2" in (folder / "alloy.html").read_text()


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix_gives_the_measured_curve_back_from_the_card(manual, tmp_path):
    curve, strains = meec.read_curve(manual[0] / "tensile.csv"), np.array([0.002, 0.01, 0.05, 0.1])
    theirs = calculix(tmp_path, (manual[0] / "alloy.inp").read_text(), "uniaxial", strains, np.arange(1.0, 5))
    assert theirs == pytest.approx(np.interp(strains, curve.strain, curve.stress), rel=0.01)


@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
def test_the_manuals_python_runs(manual):
    with contextlib.chdir(manual[0]):
        exec("\n".join(blocks("curves", "python")), space := {})
    assert space["stress"][-1] == pytest.approx(290, rel=0.03) and 0 < space["band"][-1] < 5


def test_each_file_has_its_own_test_and_a_prediction_is_a_table_with_its_band(run):
    stretch = np.linspace(1, 3, 25)
    for test in ("uniaxial", "equibiaxial", "pure-shear"):
        saved(
            f"{test}.csv",
            "stretch,stress [kPa]",
            stretch,
            drawn.nominal(lambda x: 400 * x**2 - 50 / x**2, stretch, test),
        )
    ran = run(
        "fit uniaxial.csv equibiaxial.csv --test uniaxial --test equibiaxial --known 'K=2 GPa' --out r.meec"
    )
    assert "Mooney-Rivlin" in ran.out and "K = 2.00e3" in ran.out and "stress in MPa" in ran.out
    ran = run("predict r.meec pure-shear.csv --test pure-shear --out r.csv --plot r.png")
    found = table("r.csv")
    assert list(found) == ["strain", "stress [MPa]", "band [MPa]", "measured [MPa]"] and "error 0." in ran.out
    assert found["stress [MPa]"] == pytest.approx(found["measured [MPa]"], rel=5e-3, abs=1e-9)
    run("predict r.meec uniaxial.csv pure-shear.csv --test uniaxial --test pure-shear --out both")
    assert len(table("both/uniaxial.csv")["strain"]) == 25


def test_a_law_from_curves_in_megapascals_takes_a_part_in_metres(run):
    strain = np.linspace(0, 1e-3, 20)
    saved("a.csv", "strain,stress [MPa]", strain, 2e5 * strain)
    run("fit a.csv --test uniaxial --known nu=0.3 --out a.meec")
    x, y = np.indices((21, 6)).reshape(2, -1) * 0.005
    saved("bar.csv", "x [m],y [m]", x, y)
    run(
        "predict a.meec bar.csv --field u --geometry plane-stress "
        "--fixed xmin=0,free --fixed ymin=free,0 --flux 'xmax=100 MPa,0' --out u.csv"
    )
    assert next(x for name, x in table("u.csv").items() if name.startswith("u_x")).max() == pytest.approx(
        5e-5, rel=0.01
    )


def test_creep_takes_a_stress_for_each_file_and_keeps_its_hours(run):
    for stress in (100, 140):
        time = np.linspace(0, 50, 60)
        saved(f"c{stress}.csv", "Time [h],Creep strain [%]", time, 1e-2 * (stress / 100) ** 4 * time)
    options = "--test uniaxial --measure true"
    ran = run(
        f"fit c100.csv c140.csv {options} --column stress=100 --column stress=140 "
        "--known E=1.6e5 --out c.meec --report c.html"
    )
    assert "n = 4.00" in ran.out and "\n*CREEP\n" in run("export c.meec --to abaqus").out
    saved("s.csv", "Time [s],Creep strain [%]", 3600 * time, 1e-2 * 1.2**4 * time)
    assert (
        "reaches 1% at 48.3" in run(f"predict c.meec s.csv {options} --column stress=120 --out s.out.csv").out
    )
    assert table("s.out.csv")["creep strain"][-1] == pytest.approx(1e-4 * 1.2**4 * 50, rel=2e-3)


def test_a_sweep_is_inspected_fitted_and_predicted(run):
    frequency = np.geomspace(1e-3, 1e2, 40)
    modulus = meec.law("viscoelastic", E=3000, nu=0.3, g1=0.6, tau1=0.5).moduli(frequency)
    saved("d.csv", "f,E_stor,E_loss\nHz,MPa,MPa", frequency, modulus.real, modulus.imag)
    assert "read as: --test dma" in run("inspect d.csv --plot d.png").out
    assert "g1 = 0.6000, tau1 = 0.5000" in run("fit d.csv --test dma --out d.meec --report d.html").out
    run("predict d.meec d.csv --test dma --out d.out.csv")
    assert table("d.out.csv")["loss [MPa]"] == pytest.approx(modulus.imag, rel=1e-3)


@pytest.mark.slow
def test_a_curve_joins_a_cameras_frame(run):
    stretch = np.linspace(1, 1.6, 20)
    saved(
        "b.csv",
        "stretch,stress",
        stretch,
        drawn.nominal(lambda x: 0.8 * x**2 - 0.2 / x**2, stretch, "equibiaxial"),
    )
    options = "--measured pull_2.csv --field u,v --geometry plane-stress --thickness 2"
    run(f"fit sheet.vtu {options} --curve b.csv --test equibiaxial --out joined.meec")
    assert meec.load("joined.meec").constants["mu"][0] == pytest.approx(1, rel=0.03)


def test_inspect_says_what_a_curve_still_needs(run):
    saved("f.csv", "Force [kN],Stroke [mm]", np.arange(9.0), np.arange(9.0))
    assert "to fit it: it holds a force" in run("inspect f.csv").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit tensile.csv --out a.meec", "give --test"),
        ("fit tensile.csv --field u --out a.meec", "give --test"),
        ("fit strip.csv --field T --angle 30 --out a.meec", "--angle describes a test curve"),
        ("fit tensile.csv --test pull --out a.meec", "must be one of uniaxial"),
        ("fit tensile.csv --test uniaxial --test dma --out a.meec", "once for each"),
        ("fit tensile.csv --test uniaxial --fixed xmin --out a.meec", "--fixed has no meaning"),
        ("fit tensile.csv --test uniaxial --known nu --out a.meec", "NAME=NUMBER"),
        ("fit tensile.csv --test uniaxial --column force=Lod --out a.meec", "Did you mean 'Load'"),
        ("fit tensile.csv --test uniaxial --column push=Load --out a.meec", "names no role"),
        ("fit tensile.csv --test uniaxial --area 0 --out a.meec", "one positive number"),
        ("fit tensile.csv --test uniaxial --out tensile.csv", "overwrite an input"),
        ("fit absent.csv --test uniaxial --out a.meec", "does not exist"),
        ("predict heat.meec tensile.csv --test uniaxial --out a.csv", "lone solid"),
        ("predict heat.meec tensile.csv --test uniaxial --out tensile.csv", "overwrite an input"),
        ("predict heat.meec tensile.csv --test uniaxial --out a.vtu", "must end in"),
    ],
)
def test_a_mistake_exits_with_two_and_says_what_to_change(line, message, run):
    assert message in " ".join(run(line, 2).err.split())
