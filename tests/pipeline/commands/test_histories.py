"""From a camera's frames to a permanent set, as the manual has it, and the frames of other people's solvers."""

import contextlib
import re
import shutil

import pytest

import meec
from datagen.examples import tensile
from tests.manual import followed
from tests.meec.histories.specimens import MEASURED

CASES = MEASURED.parents[1] / "cases" / "memory"
CAMERA = "--field u,v --reaction xmax=force,free --geometry plane-stress --thickness 2"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="needs ../shared/cases")


def found(path, truth):
    constants = meec.load(path).constants
    return {name: constants[name][0] for name in truth}


@pytest.mark.slow
def test_the_manuals_commands_find_the_true_law_and_print_what_it_shows(examples, tmp_path, meec_command):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    with contextlib.chdir(tmp_path):
        followed("measurements#a-permanent-set", meec_command)
    truth = {"E": tensile.YOUNG, "yield": tensile.YIELD, "Q": tensile.RISE, "b": tensile.RATE}
    constants = meec.load(tmp_path / "strip.meec").constants
    assert all(abs(constants[name][0] - x) < min(constants[name][1], 0.1 * x) for name, x in truth.items())
    assert meec.read(tmp_path / "set.pvd").domain.contents.array("plastic_strain").max() > 0.005


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize("name", ["creep", "relax"])
def test_a_standard_solid_from_four_frames(run, name):
    run(f"fit {CASES / name}.csv {CAMERA} --transient --out a.meec")
    truth = {"E": 3000, "E_inf": 1500, "nu": 0.38, "tau1": 50}
    assert found("a.meec", truth) == pytest.approx(truth, rel=0.02)


@needs_cases
@pytest.mark.long
def test_a_yielded_plate_predicts_a_beam(run):
    frames = " ".join(str(CASES / f"hole_{k}.csv") for k in range(5))
    run(f"fit {CASES / 'hole.msh'} {frames} {CAMERA} --out a.meec")
    run(f"predict a.meec {CASES / 'beam.msh'} --fixed left=0 --force right=0,100 --thickness 2 --out a.vtu")
    assert meec.read("a.vtu").domain.contents.array("u_v")[:, 1].max() == pytest.approx(1.48, rel=0.02)


@pytest.mark.slow
def test_a_solvers_series_is_a_history(examples, run):
    truth = {"E": 7e4, "nu": 0.33, "yield": 200, "H": 5000}
    meec.law("plastic", **truth).save("true.meec")
    given = "--fixed xmin=0 --force 'xmax=0:0,0;1:8000,0;2:0,0' --geometry plane-stress --thickness 2"
    run(f"predict true.meec {examples / 'sheet.vtu'} {given} --times 0:2:7 --out true.pvd")
    run(f"fit true.pvd --field u --transient {given} --out a.meec")
    assert found("a.meec", truth) == pytest.approx(truth, rel=0.02)
    ran = run("predict a.meec true.pvd --thickness 2 --compare --out a.pvd")
    assert float(re.search(r"relative L2 error: ([\d.]+)%", ran.out)[1]) < 1


def test_no_constant_is_held_beside_frames_that_yield(run):
    frames = " ".join(f"yield_{k}.csv" for k in range(1, 7))
    assert "Leave out --known" in run(f"fit yield.vtu {frames} {CAMERA} --known E=7e4 --out a.meec", 2).err
