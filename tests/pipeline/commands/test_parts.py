"""Engineering parts and other solvers' results, from the command line. The tests skip without the files."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest

import meec

SHARED = Path(__file__).parents[4] / "shared"
PARTS, RESULTS = SHARED / "cases" / "parts", SHARED / "data" / "results"
pytestmark = pytest.mark.skipif(not (PARTS.is_dir() and RESULTS.is_dir()), reason="needs ../shared")
HEAT, STEEL = (
    "--field T --fixed left --fixed bottom --flux right=1e4",
    "--field U --fixed left --flux right=100,0",
)
HOOKE = {"E": 2.1e5, "nu": 0.3}
MOOSE = "--field disp --fixed bottom --pressure top=3e7 --geometry plane-strain"
OGS = "--fixed xmin=0,free --fixed ymin=free,0 --flux xmax=0,1e6 --source 0,-19620 --geometry plane-strain"
SPECIMENS = {
    "heat": (PARTS / "specimen-heat.vtu", f"{HEAT} --geometry plane-strain", {"k": 52}),
    "heat-3d": (PARTS / "specimen-heat-3d.vtu", HEAT, {"k": 52}),
    "graded": (PARTS / "specimen-graded.vtu", "--field T --param k --source 100", {"k": 1}),
    "disk": (PARTS / "disk100.vtu", "--field T --param k --fixed left --flux right=100", {"k": 1}),
    "steel": (PARTS / "specimen-steel.vtu", f"{STEEL} --geometry plane-stress", HOOKE),
    "tetrahedra": (PARTS / "specimen-steel-tet.vtu", f"{STEEL},0", HOOKE),
    "bricks": (PARTS / "specimen-steel-hex.vtu", f"{STEEL},0", HOOKE),
    "rubber": (
        PARTS / "rubber.vtu",
        "--field U --fixed left --flux right=0.1,0 --geometry plane-strain",
        {"E": 10, "nu": 0.49},
    ),
    "foam": (PARTS / "foam.vtu", "--field T --fixed xmin --fixed ymin --flux xmax=200", {"k": 1}),
    "moose": (RESULTS / "sim-1_out.e", MOOSE, {"E": 1e9, "nu": 0.3}),
    "ogs": (RESULTS / "ogs_small_deformation.vtu", f"--field displacement {OGS}", {"E": 2e7, "nu": 0.3}),
}


@pytest.fixture(scope="module")
def law(meec_command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("laws")

    def fitted(name):
        if not (path := folder / f"{name}.meec").exists():
            assert "warning" not in meec_command("fit {} {} --out {}".format(*SPECIMENS[name][:2], path)).err
        return path

    return fitted


@pytest.fixture
def predict(meec_command, law, tmp_path):
    def predicted(name, part, options):
        ran = meec_command(f"predict {law(name)} {PARTS / part} {options} --out {tmp_path / 'out.vtu'}")
        return ran, meec.read(tmp_path / "out.vtu")

    return predicted


def near(part, name, *place):
    return part.fields[name][np.linalg.norm(part.points - place, axis=1).argmin()]


@pytest.mark.parametrize("name", SPECIMENS)
def test_the_constants_of_each_specimen(law, name):
    found = {key: value for key, (value, _) in meec.load(law(name)).constants.items()}
    assert {key: found[key] for key in SPECIMENS[name][2]} == pytest.approx(SPECIMENS[name][2], rel=0.01)


@pytest.mark.slow
def test_the_constants_of_two_blocks(meec_command, tmp_path):
    blocks = "--param E@block1=2e9 --param E@block2=5e8"
    ran = meec_command(
        f"fit {RESULTS / 'moose-mech-outtest_out.e'} {MOOSE} {blocks} --out {tmp_path / 'a.meec'}"
    )
    assert "5.00e8: E = 5.00e8, nu = 0.150" in ran.out and "2.00e9: E = 2.00e9, nu = 0.300" in ran.out


@pytest.mark.slow
def test_the_ansys_notch(meec_command, tmp_path):
    with contextlib.chdir(tmp_path):
        options = "--field 'Nodal Displacement' --fixed xmin --flux xmax=1e6,0,0"
        assert "E = 2.10e11" in meec_command(f"fit {RESULTS / 'notch_disp.vtu'} {options} --out a.meec").out
        meec_command(f"predict a.meec {RESULTS / 'notch_disp.vtu'} --out a.vtu")
        assert meec.read("a.vtu").fields["stress"][:, 0, 0].max() == pytest.approx(8.108e6, rel=0.01)


def test_nafems_t4(predict):
    ran, part = predict(
        "heat", "t4.msh", "--fixed bottom=100 --convection right=750,0 --convection top=750,0"
    )
    assert near(part, "T", 0.6, 0.2) == pytest.approx(18.3, rel=0.02) and "warning" not in ran.err


def test_nafems_le1(predict):
    ran, part = predict("steel", "le1.msh", "--fixed AB=0,free --fixed CD=free,0 --pressure BC=-10")
    assert near(part, "stress", 2000, 0)[1, 1] == pytest.approx(92.7, rel=0.02) and "warning" not in ran.err
    assert "reaction at CD: 0, -32500" in ran.out


@pytest.mark.parametrize("name", ["steel", "bricks"])
def test_nafems_le10(predict, name):
    held = "--fixed AB=0,free,free --fixed CD=free,0,free --fixed BC=0,0,free --fixed EE=free,free,0"
    ran, part = predict(name, "le10.msh", f"{held} --pressure upper=1")
    assert (
        near(part, "stress", 2000, 0, 300)[1, 1] == pytest.approx(-5.38, rel=0.02)
        and "times as" not in ran.err
    )


@pytest.mark.parametrize("name", ["strip.msh", "sheet.msh"])
def test_a_thin_part_conducts_exactly(predict, name):
    _, part = predict("heat", name, "--fixed left=0 --flux right=5200")
    np.testing.assert_allclose(part.fields["T"], 100 * part.points[:, 0], atol=0.01)


@pytest.mark.parametrize(
    ("name", "part", "options"),
    [
        ("steel", "thin-plate.vtu", "--flux right=0,0,-0.1 --strain small"),
        ("tetrahedra", "beam-one-layer.vtu", "--flux right=0,-1 --geometry plane-stress"),
        ("graded", "wall10.vtu", "--flux right=100 --source 0"),
        ("graded", "disk1000.vtu", "--flux right=100 --source 0"),
    ],
)
def test_a_part_agrees_with_calculix(predict, name, part, options):
    ran, result = predict(name, part, f"--fixed left=0 {options} --compare")
    assert float(re.search(r"relative L2 error: ([\d.]+)%", ran.out)[1]) < 1
    assert "estimated error" in ran.out and "estimated_error" in result.fields
    if part == "disk1000.vtu":
        assert np.linalg.norm(result.fields["flux"], axis=1).max() == pytest.approx(160, rel=0.03)
    if part == "beam-one-layer.vtu":
        assert near(result, "von_mises", 100, result.points[:, 1].max()) == pytest.approx(60, rel=0.03)


def test_a_hidden_weight_is_named_and_spoils_no_beam(meec_command, tmp_path):
    options = "--field U --fixed bottom=free,0 --fixed left=0,free --flux right=0,1e6"
    with contextlib.chdir(tmp_path):
        assert (
            "a uniform weight"
            in meec_command(f"fit {PARTS / 'hidden-weight.vtu'} {options} --out a.meec").err
        )
        bend = f"predict a.meec {PARTS / 'beam.vtu'} --fixed left=0 --out a.vtu --flux right=0,"
        assert "large rotations" in meec_command(bend + "-50000").err
        assert "large rotations" not in meec_command(bend + "-200").err
        assert np.abs(meec.read("a.vtu").fields["U"]).max() == pytest.approx(0.1231, rel=0.02)


def test_compare_refuses_a_problem_with_every_point_fixed(meec_command, law, tmp_path):
    x, y = np.indices((2, 9)).reshape(2, -1)
    np.savetxt(tmp_path / "a.csv", np.c_[x, y, x * y], header="x y T", comments="")
    options = f"--fixed boundary --flux 0 --compare --out {tmp_path / 'a.vtu'}"
    line = f"predict {law('heat')} {tmp_path / 'a.csv'} {options}"
    assert "very point is fixed" in meec_command(line, 2).err
