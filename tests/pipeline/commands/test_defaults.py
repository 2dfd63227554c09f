"""With no option beyond what a new user would give, the answer is right or the command refuses."""

import contextlib
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meec
from meec.files.writers import write_contents
from tests.meec.files.meshes import square

FITS = {
    "steel": "coupon.vtu --field u --fixed xmin --flux xmax=100,10 --geometry plane-stress --thickness 2",
    "k": "heated.vtu --field T --fixed xmin --fixed xmax --source 0.02 --length-unit mm --geometry plane-strain",
    "pipe": "pipe.csv --field T --fixed xmin --fixed ymin --source 0.02",
}
ENDS = "--fixed xmin=20 --fixed xmax=60 --source 0"


@pytest.fixture(scope="module")
def laws(tmp_path_factory, meec_command):
    folder = shutil.copytree(Path(__file__).with_name("defaults"), tmp_path_factory.mktemp("laws") / "in")
    with contextlib.chdir(folder):
        for name, line in FITS.items():
            meec_command(f"fit {line} --out {name}")
    return folder


@pytest.fixture
def run(laws, tmp_path, monkeypatch, meec_command):
    shutil.copytree(laws, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line, status=0: meec_command(line if "--out" in line else f"{line} --out out.vtu", status)


def result(name):
    return meec.read("out.vtu").fields[name]


def reaction(ran, where):
    return [float(x) for x in re.search(f"reaction at {where}: (.*)", ran.out)[1].split(",")]


def plate(name, **fields):
    """100 mm square. Each field is a function of x."""
    part = square(9)
    points = 100 * part.points
    write_contents(name, replace(part, points=points, fields={k: f(points[:, 0]) for k, f in fields.items()}))


def test_a_new_load_case_has_none_of_the_fits_loads(run):
    ran = run("predict steel beam.vtu --fixed xmin=0 --pressure ymax=1")
    assert result("von_mises").max() == pytest.approx(33.3, rel=0.01)
    assert reaction(ran, "xmin")[0] == 0 and "per unit of thickness" in ran.err


def test_with_no_condition_stated_the_fits_are_repeated_and_printed(run):
    ran = run("predict steel coupon.vtu --compare")
    assert "using --fixed xmin," in ran.err and "using --flux xmax=100,10," in ran.err
    assert np.abs(result("error")).max() < 1e-4 * np.abs(result("u")).max()


def test_a_load_that_was_a_field_carries_over_by_its_name(run):
    plate("a.vtu", T=lambda x: x * (100 - x), q=lambda x: 4 + 0 * x)
    plate("b.vtu", q=lambda x: 2 + 0 * x)
    plate("c.vtu")
    run("fit a.vtu --field T --fixed xmin --fixed xmax --source q --out named")
    ends = "--fixed xmin=0 --fixed xmax=0"
    for line, peak in {f"b.vtu {ends}": 1250, f"b.vtu {ends} --source 1": 625, f"c.vtu {ends}": 0}.items():
        run(f"predict named {line}")
        assert result("T").max() == pytest.approx(peak, abs=1)


def test_a_constant_parameter_is_a_number_of_the_fit(run):
    plate("a.vtu", T=lambda x: x * (100 - x))
    run("fit a.vtu --field T --fixed xmin --fixed xmax --source 4 --param k=2 --out constant")
    assert "using --param k=2" in run("predict constant a.vtu").err
    assert "needs 'k'" in run(f"predict constant a.vtu {ENDS}", 2).err


def test_a_pipes_law_solves_a_flat_plate_once_that_is_said(run):
    run(f"predict pipe flat.vtu {ENDS} --geometry plane-strain")
    x = meec.read("flat.vtu").points[:, 0]
    assert result("T") == pytest.approx(20 + 40 * (x - x.min()) / np.ptp(x), abs=1e-6)


def test_a_part_in_metres_is_solved_once_that_is_said(run):
    run("predict k metres.vtu --fixed xmin=100 --convection ymax=1e-4,20 --source 0 --length-unit m")
    assert result("T").min() == pytest.approx(43.0, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steel beam.vtu --fixed xmin=0 --force xmax=1000,0", "Give --thickness"),
        (f"pipe flat.vtu {ENDS}", "Give --geometry"),
        ("k metres.vtu --fixed xmin=100 --convection ymax=1e-4,20 --source 0", "Give --length-unit"),
        ("k heated.vtu --source 1", "Give --fixed"),
        (
            "steel beam.vtu --fixed xmin=0 --fixed xmax=0,free --force xmax=1000,0 --thickness 2",
            "fixed along x",
        ),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=free,0 --flux xmax=5,1", "fixed along y"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=0,free --pressure xmax=5", "fixed along its normal"),
        ("steel beam.vtu --fixed xmin=0 --pressure xmin=5", "has no effect"),
        ("steel beam.vtu --fixed boundary=0 --flux 1,0", "has no effect"),
        ("k heated.vtu --fixed xmin=0 --fixed xmax=1 --convection xmax=1,20", "has no effect"),
        ("k pipe.csv --fixed xmin=0 --fixed xmax=1 --flux xmax=1", "has no effect"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=0, --pressure ymax=10", "leaves a component out"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=,0 --pressure ymax=10", "leaves a component out"),
        ("steel beam.vtu --fixed xmin=0 --flux xmax=10,", "leaves a component out"),
        ("steel beam.vtu --fixed xmin=0 --flux xmax=10,free", "only a component of --fixed"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=free,free", "fixes nothing"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=0,free,1", "out of the part's plane"),
        ("steel beam.vtu --fixed xmin=0 --fixed xmax=1", "Give 2 components"),
    ],
)
def test_what_cannot_be_known_or_cannot_act_is_refused(run, line, message):
    assert message in run(f"predict {line}", 2).err and not Path("out.vtu").exists()


@pytest.mark.parametrize(
    "load", ["--force xmax=0,10 --thickness 2", "--pressure ymax=0.1", "--source 1,0.01"]
)
def test_a_load_beside_a_roller_acts(run, load):
    run(f"predict steel beam.vtu --fixed xmin=0 --fixed 'xmax=(0, FREE)' {load}")
    assert np.abs(result("u")[:, 1]).max() > 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--flux xmax=100,10", "whole boundary is fixed"),
        ("--reaction xmax=100,", "leaves a component out"),
        ("--reaction xmax=4000,400 --geometry plane-stress", "Give --thickness"),
    ],
)
def test_a_fit_uses_a_condition_as_stated_or_fails(run, options, message):
    assert message in run(f"fit coupon.vtu --field u {options} --out law", 2).err


@pytest.mark.slow
def test_a_stated_flux_is_not_dropped_for_a_boundary_that_fits_better(run):
    ran = run("fit ball.csv --transient --field c --flux xmax=0.01 --steps 10 --out law")
    assert "takes the file's values" not in ran.err and meec.load("law").scale_known
    assert meec.load("law").constants["k"][0] == pytest.approx(0.02, rel=0.01)


def test_a_displacement_in_micrometres_beside_millimetres(run):
    ran = run("fit um.csv --field u --fixed xmin --flux xmax=100,10 --geometry plane-stress --out law")
    assert meec.load("law").constants["E"][0] == pytest.approx(210_000, rel=0.01)
    assert "u in mm, lengths in mm" in ran.out
    run("predict law um.csv --compare --out out.csv")
    own, found = meec.read("um.csv"), meec.read("out.csv")
    assert np.abs(found.fields["u"] - own.fields["u"]).max() < 0.02 * np.abs(own.fields["u"]).max()


@pytest.mark.parametrize("name", ["asm.msh", "gap1e-5.vtu", "nonmatch.vtu"])
def test_bodies_that_touch_are_refused_with_the_place(run, name):
    assert re.search(r"touch or overlap near \(.*--apart", run(f"predict k {name} {ENDS}", 2).err)


@pytest.mark.parametrize("name", ["asm.msh", "gap1e-5.vtu", "nonmatch.vtu"])
def test_bodies_that_are_said_to_be_apart_pass_no_heat(run, name):
    assert reaction(run(f"predict k {name} {ENDS} --apart"), "xmax") == pytest.approx([0], abs=1e-9)


def test_a_drafted_side_is_fixed_whole(run):
    ran = run(f"predict k draft0.5.vtu {ENDS}")
    assert "22 fixed" in ran.err and reaction(ran, "xmax") == pytest.approx([0.669], rel=3e-3)


def test_a_jittered_side_is_the_whole_cut(run):
    plate = "--geometry plane-stress --thickness 2 --strain small"
    run(f"fit strip.csv --field ux,uy --reaction xmax=3380,free {plate} --out law")
    constants = meec.load("law").constants
    assert [constants["E"][0], constants["nu"][0]] == pytest.approx([70_000, 0.33], rel=5e-3)


def test_a_foil_stretches_as_it_bends_unless_linear_theory_is_asked_for(run):
    line = "predict steel foil.vtu --fixed xmin=0 --fixed xmax=0 --pressure ymax=0.0005"
    for option, deflection in {"": 2.18, "--strain small": 9.63}.items():
        ran = run(f"{line} {option}")
        assert np.abs(result("u")).max() == pytest.approx(deflection, rel=0.01)
        assert ("large rotations" in ran.err) == (not option)


def test_a_column_bends_further_under_compression_and_then_buckles(run):
    line = "predict steel col.msh --fixed left=0 --thickness 10 --force"
    assert "warning" not in run(f"{line} right=-70,2").err
    assert np.linalg.norm(result("u"), axis=1).max() == pytest.approx(19.3, rel=0.01)
    assert result("von_mises").max() == pytest.approx(272, rel=0.02)
    share = re.search(r"([\d.]+)% of the load", run(f"{line} right=-1000,0", 1).err)[1]
    assert float(share) == pytest.approx(8.6, rel=0.03)
