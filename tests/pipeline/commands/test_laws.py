"""Inputs that once gave a wrong law, from ../shared/cases/laws. The tests skip without the files."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest

import meec

LAWS = Path(__file__).parents[4] / "shared" / "cases" / "laws"
pytestmark = pytest.mark.skipif(not LAWS.is_dir(), reason="needs ../shared/cases")
GAUGE = "--field u,v --reaction xmax=force,free --geometry plane-stress --thickness 2"
SHEET = "--field u,v --geometry plane-stress --thickness 2"


@pytest.fixture
def meec_(meec_command, tmp_path):
    """Runs a command, in which @ stands for the folder of the cases."""
    with contextlib.chdir(tmp_path):
        yield lambda line, status=0: meec_command(re.sub(r"(?<= )@", f"{LAWS}/", line), status)


@pytest.fixture
def fit(meec_):
    def fitted(line):
        ran = meec_(f"fit {line} --out law.meec")
        return meec.load("law.meec"), ran.err

    return fitted


def values(model):
    return {name: value for name, (value, _) in model.constants.items()}


def compared(meec_, name):
    ran = meec_(f"predict law.meec @{name} --compare --out new{Path(name).suffix}")
    return float(re.search(r"relative L2 error: (\S+)%", ran.out)[1]) / 100, ran.err


@pytest.mark.slow
def test_a_logger_s_mark_for_no_reading_changes_nothing(fit):
    model, said = fit("@wall_9999.csv --transient --field T --initial 600 --convection xmax=0.0015,20")
    temperatures = np.linspace(200, 600, 5)
    found = model.flux(np.ones((5, 1)), temperatures).ravel()
    assert found == pytest.approx(0.025 + 2.5e-5 * temperatures, rel=0.015) and model.size == 3
    assert model.noise == pytest.approx(0.5, rel=0.15) and "warning" not in said


def test_two_materials_are_named_and_not_taken_for_noise(fit):
    model, said = fit("@two.csv --field T --fixed xmin=20 --flux xmax=5e4")
    place, ratio = map(
        float, re.search(r"warning: .*second material beyond x = (\S+), (\S+) times", said).groups()
    )
    assert (place, ratio, values(model)["k"]) == pytest.approx((0.04, 4, 25), rel=0.02)
    assert model.noise == pytest.approx(0.2, rel=0.1)


@pytest.mark.slow
def test_a_strong_grain_is_not_taken_for_a_law_of_the_field(fit, meec_):
    model, _ = fit("@anu0.vtu --field T --source 100")
    assert (values(model)["k1"], values(model)["k2"]) == pytest.approx((100, 1), rel=0.01)
    ran = meec_("predict law.meec @an_new.vtu --fixed ymin=-0.5 --fixed ymax=-0.5 --source 1 --out new.vtu")
    assert (
        np.ptp(meec.read("new.vtu").fields["T"]) == pytest.approx(0.125, rel=0.01)
        and "warning" not in ran.err
    )


def test_one_mode_cannot_tell_diffusion_from_decay(fit, meec_):
    model, _ = fit("@mode.csv --transient --field u --fixed boundary=0")
    error, said = compared(meec_, "other.csv")
    assert values(model)["k"] == pytest.approx(3, rel=0.01) and error < 0.005
    assert "with the term 'reaction'" in said and model.alternatives


@pytest.mark.slow
def test_heavy_noise_buys_no_drift(fit):
    model, said = fit("@tr2.csv --transient --field u")
    assert values(model) == pytest.approx({"c": 1, "k": 1}, rel=0.03) and "warning" not in said


@pytest.mark.slow
def test_sioux_flats_have_a_constant_diffusivity(fit):
    model, said = fit("@sioux_padded.csv --transient --field h --initial 0")
    value, error = model.constants["k"]
    assert set(model.constants) == {"c", "k"} and "warning" not in said
    assert value == pytest.approx(6.72e4, rel=0.2) and abs(value - 6.72e4) < 3 * error


def test_a_specimen_at_an_angle_is_steel(fit):
    model, _ = fit(f"@dog_rot30.csv {SHEET} --reaction xmax=5196.15,3000")
    assert values(model) == pytest.approx({"E": 2.1e5, "nu": 0.3}, rel=0.01)


@pytest.mark.slow
def test_a_motion_along_the_camera_s_axis_is_named(fit):
    model, said = fit(f"@dog_oop.csv {SHEET} --reaction xmax=6000,free")
    assert re.search("warning: .* along one camera's axis", said) and "measured reactions" not in said
    assert all(
        abs(model.constants[key][0] - x) < 2 * model.constants[key][1]
        for key, x in {"E": 2.1e5, "nu": 0.3}.items()
    )


@pytest.mark.slow
def test_a_pull_leaves_biaxial_states_open(fit, meec_):
    model, _ = fit(f"@rub_0.csv @rub_1.csv {GAUGE}")
    assert abs(values(model)["mu"] - 0.8) < min(2 * model.constants["mu"][1], 0.03)
    square = meec.read(LAWS / "sq.msh").points
    x, y = 1.7 * np.ptp(square, axis=0)[:2]
    held = f"--fixed xmin=0,free --fixed ymin=free,0 --fixed xmax={x},free --fixed ymax=free,{y}"
    ran = meec_(f"predict law.meec @sq.msh {held} --thickness 1 --out new.vtu")
    force, band = map(float, re.search(r"reaction at xmax: ([^,]+),.*\n.*\+/- ([^,]+)", ran.out).groups())
    assert abs(force - 8.87) < band and re.search("warning: .*equibiaxial", ran.err)


def test_one_even_frame_cannot_show_a_linear_law(fit, meec_):
    _, said = fit(f"@gauge_3.csv {GAUGE}")
    card = meec_("export law.meec --to abaqus")
    assert all("one even strain" in text for text in (said, card.out, card.err))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "source"), [("bh", 3), ("aniso", 3), ("mild", 0.05)])
def test_a_law_that_is_on_no_list_is_learned(fit, meec_, name, source):
    _, said = fit(f"@{name}_notch.vtu --field u --fixed xmin --fixed xmax --source {source}")
    assert compared(meec_, f"{name}_bent.vtu")[0] < 0.003 and "warning" not in said


@pytest.mark.slow
def test_a_gas_is_carried_by_its_velocity(fit):
    model, said = fit("@gas.csv --transient --field rho --param v_x --fixed boundary")
    carried = model.flux(np.zeros((2, 1)), np.array([0.5, 1.0]), {"v_x": np.array([1.0, -2.0])}).ravel()
    assert carried == pytest.approx([-0.5, 2.0], rel=0.02) and values(model)["k"] < 1e-3
    assert model.size == 3 and "warning" not in said


@pytest.mark.slow
def test_a_stated_noise_is_taken_and_a_wrong_one_is_refused(fit, meec_):
    line = "@two.csv --field T --fixed xmin=20 --flux xmax=5e4 --noise"
    model, said = fit(f"{line} 0.2")
    assert model.noise == 0.2 and "second material" in said
    assert "one positive number" in meec_(f"fit {line} -1 --out a.meec", 2).err
    assert "must name one of the fields" in meec_(f"fit {line} h@1 --out a.meec", 2).err
