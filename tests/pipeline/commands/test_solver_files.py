"""`fit` and `predict` on what solvers write: decks, results and series."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest

import meec
from meec.files.readers import read_contents
from meec.files.writers import write_contents
from tests.manual import blocks
from tests.meec.files.meshes import square
from tests.meec.files.writers import write_list

ROOT = Path(__file__).parents[3]
CASES, RESULTS = ROOT / "tests" / "meec" / "files" / "cases", ROOT.parent / "shared" / "data" / "results"
ENDS = "--fixed xmin=400 --fixed xmax=300"


@pytest.fixture
def here(meec_command, tmp_path):
    """The command, in a folder with a harmonic law."""
    with contextlib.chdir(tmp_path):
        meec.Harmonic().save("plain.meec")
        yield meec_command


def test_a_cut_deck_is_never_solved_in_silence(here):
    path = CASES / "cut.inp"
    assert re.search(r"(?m)^warning: cut.inp: .*may be cut short", here(f"inspect {path}").err)
    refused = here(f"predict plain.meec --fixed boundary=1 --out a.vtu {path}", status=2)
    assert re.search(r"(?m)^error: cut.inp: .*may be cut short", refused.err)


def test_an_axisymmetric_deck_is_solved_as_one(here):
    assert "geometry: axisymmetric" in here(f"inspect {CASES / 'axi.inp'}").out
    here(f"predict plain.meec {CASES / 'axi.inp'} {ENDS} --out a.vtu")
    result = read_contents("a.vtu")
    assert result.array("u")[result.points[:, 0] == 35] == pytest.approx(347.76, abs=0.05)


def test_a_table_of_r_and_z_is_fitted_as_axisymmetric(here):
    r, z = (square(21).points * [60, 40] + [20, 0]).T
    rows = np.column_stack([r, z, 400 - 100 * np.log(r / 20) / np.log(4)])
    np.savetxt("pipe.txt", rows, header="Length unit: mm\nr z T (K)", comments="% ")
    here("fit pipe.txt --field T --fixed xmin --fixed xmax --out a.meec")
    model = meec.load("a.meec")
    cold, hot = model.flux([[1.0, 0.0]] * 2, field=[300.0, 400.0])[:, 0]
    assert model.geometry == "axisymmetric" and hot == pytest.approx(cold, rel=1e-6)


def test_calculixs_result_gives_its_steel(here):
    here(
        f"fit {CASES / 'steel.frd'} --field DISP --fixed xmin --flux xmax=100,0 --geometry plane-stress --out a.meec"
    )
    constants = meec.load("a.meec").constants
    assert (constants["E"][0], constants["nu"][0]) == pytest.approx((210_000, 0.3), rel=1e-3)


def test_time_picks_a_step_and_one_that_has_not_settled_is_warned_of(here):
    x = square().points[:, 0]
    for number, values in enumerate([x**2, 2 * x, 2 * x]):
        write_contents(f"{number}.vtu", square(fields={"u": values}))
    write_list(Path("a.pvd"), "Collection", [f'<DataSet timestep="{n}" file="{n}.vtu"/>' for n in range(3)])
    fit = "fit a.pvd --field u --model harmonic --out a.meec"
    assert "warning" not in here(fit).err
    assert "warning: The time steps of a.pvd still differ" in here(f"{fit} --time 1").err
    write_list(Path("b.pvd"), "Collection", [f'<DataSet timestep="{n}" file="{n}.vtu"/>' for n in range(2)])
    assert "Give --transient" in here(fit.replace("a.pvd", "b.pvd"), status=2).err
    assert "still differ" in here("predict a.meec a.pvd --time 0 --out b.vtu").err
    assert read_contents("b.vtu").array("u").max() == 1
    assert re.search(r"times: 3, from 0 to 2\n.*\n +u +scalar +0 to 1\n", here("inspect a.pvd --time 0").out)
    assert "are at 0, 1, 2" in here("inspect a.pvd --time 7", status=2).err


@pytest.mark.skipif(not RESULTS.is_dir(), reason="needs ../shared/data/results")
def test_opengeosyss_series_gives_its_permeability_and_mooses_transient_a_warning(here):
    options = "--field D1_left_bottom_N1_right --fixed xmin --fixed ymin --flux xmax=1 --out a.meec"
    assert "warning" not in here(f"fit {RESULTS / 'square_1e2_pcs_0.pvd'} {options}").err
    assert meec.load("a.meec").constants["k"][0] == pytest.approx(1, rel=0.01)
    moving = f"fit {RESULTS / 'plate_2d_thermal_out.e'} --field temperature --model harmonic --out b.meec"
    assert "Give --transient" in here(moving, 2).err
    assert "warning: The last time steps" in here(f"{moving} --time 30").err


def test_the_manuals_python_gives_what_the_commands_give(run):
    exec(blocks("library#from-files", "python")[0], {})
    run("predict heat.meec new_part.msh --fixed inlet=400 --fixed outlet=300 --out result.vtu")
    ours, theirs = (read_contents(name).array("temperature") for name in ("elbow.vtu", "result.vtu"))
    assert ours == pytest.approx(theirs, rel=1e-9)
