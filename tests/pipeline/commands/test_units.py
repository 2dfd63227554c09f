"""A unit that a header or an option states is converted. Each truth is a closed form."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meec
from meec.files.units import conversion
from tests.meec.files.meshes import grid

X, Y = (grid(9)[0] * [40, 20]).T  # mm
STRAIN, YOUNG, AREA = 1e-3, 70_000, 20 * 2
PLATE = "--field u,v --geometry plane-stress --thickness 2"
ROLLERS = "--fixed xmin=0,free --fixed ymin=free,0"


@pytest.fixture
def run(tmp_path, monkeypatch, meec_command):
    monkeypatch.chdir(tmp_path)
    return meec_command


def table(name, columns):
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(name, rows, "%.12g", ",", header=",".join(columns), comments="", encoding="utf-8")


def bar(name, length=("mm", 1), u=("mm", 1), v=None, strain=STRAIN, **more):
    """Each unit comes with how many of it make a millimetre."""
    v = v or u
    columns = {f"x [{length[0]}]": X * length[1], f"y [{length[0]}]": Y * length[1]}
    columns |= {f"u [{u[0]}]": strain * X * u[1], f"v [{v[0]}]": -0.3 * strain * Y * v[1]}
    table(name, columns | more)


def young(ran):
    """In MPa, from the number and the unit that the law names."""
    unit = re.search(r"stress and moduli in (\w+)", ran.out)[1]
    assert f"moduli in {unit}" in meec.export(meec.load("law"), "abaqus").replace("\n**     ", " ")
    return meec.load("law").constants["E"][0] * conversion(unit, "MPa")[0]


@pytest.mark.parametrize(
    ("units", "column", "load"),
    [
        ({"u": ("µm", 1e3)}, {"p [MPa]": -70}, "--pressure xmax=p"),
        ({"u": ("m", 1e-3), "v": ("um", 1e3)}, {"p [Pa]": -7e7}, "--pressure xmax=p"),
        ({"length": ("m", 1e-3)}, {"p [N/mm²]": -70}, "--pressure xmax=p"),
        ({"length": ("in", 1 / 25.4)}, {}, "--flux 'xmax=10152.6,0 psi'"),
        ({}, {}, "--force xmax=2.8kN,0"),
    ],
)
def test_a_modulus_does_not_depend_on_the_units_of_its_test(run, units, column, load):
    bar("a.csv", **units, **column)
    assert young(run(f"fit a.csv {PLATE} {ROLLERS} {load} --out law")) == pytest.approx(YOUNG, rel=2e-3)


def test_frames_in_other_units_are_one_test_and_so_is_a_prediction(run):
    bar("a.csv", u=("um", 1e3), **{"F [kN]": 2.8})
    bar("b.csv", u=("mm", 1), strain=2 * STRAIN, **{"F [N]": 5600})
    ran = run(f"fit a.csv b.csv {PLATE} --reaction xmax=F,free --out law")
    assert young(ran) == pytest.approx(YOUNG, rel=5e-3)
    bar("c.csv", length=("cm", 0.1), u=("um", 1e3), **{"p [bar]": -350})
    for load in (
        "--pressure xmax=p",
        "--force 'xmax=1400,0 N' --thickness 0.2",
        "--fixed xmax=20,free",
        "--fixed xmax=0.02mm,free",
    ):
        run(f"predict law c.csv {ROLLERS} {load} --out out.csv")
        found = meec.read("out.csv")
        assert found.fields["u"].max() == pytest.approx(20, rel=0.01)
        assert found.domain.contents.unit("von_mises") == "GPa"
        assert np.median(found.fields["von_mises"]) == pytest.approx(0.035, rel=0.01)


def test_a_fixed_value_is_in_the_unit_of_its_file_though_the_law_is_not(run):
    bar("a.csv", u=("um", 1e3))
    run(f"fit a.csv {PLATE} {ROLLERS} --fixed xmax=40,free --reaction xmax=2800,free --out law")
    assert meec.load("law").constants["E"][0] == pytest.approx(YOUNG, rel=5e-3)
    bar("b.csv")
    run("predict law b.csv --out out.csv")
    assert meec.read("out.csv").fields["u"].max() == pytest.approx(0.04)


def test_loads_of_heat_in_metres_beside_millimetres(run):
    """k = 25 W/(m K), with a flux of 5 kW/m^2 and a source of 1 MW/m^3."""
    x = X / 1000
    heat = 20 + (5e3 + 1e6 * 0.04) * x / 25 - 1e6 * x**2 / 50
    table("a.csv", {"x [mm]": X, "y [mm]": Y, "T [°C]": heat, "q [kW/m^2]": 5, "s [W/m3]": 1e6})
    ran = run("fit a.csv --field T --fixed xmin --flux xmax=q --source s --out law")
    assert "flux in kW/mm^2" in ran.out
    assert meec.load("law").constants["k"][0] == pytest.approx(25e-6, rel=0.01)
    cooled = "predict law a.csv --source 0 --fixed 'xmin=373.15 K' --out out.csv --convection"
    run(f"{cooled} 'xmax=625 W/m2K,68 degF'")
    assert meec.read("out.csv").fields["T"].min() == pytest.approx(60, abs=0.3)
    assert "could be in kW/m^2" in run("predict law a.csv --fixed xmin=0 --flux xmax=5 --out out.csv", 2).err


def test_a_parameter_is_converted_or_refused(run):
    k = 20 + X
    for name, unit, factor in (("a", "W/(m·K)", 1), ("b", "W/cm/K", 0.01), ("c", "MPa", 1)):
        table(f"{name}.csv", {"x [mm]": X, "y [mm]": Y, "T": 100 * np.log(k / 20), f"k [{unit}]": k * factor})
    run("fit a.csv --field T --fixed xmin --flux xmax=100 --param k --out law")
    run("predict law b.csv --compare --out out.csv")
    assert np.abs(meec.read("out.csv").fields["error"]).max() < 1
    assert "cannot be converted" in run("predict law c.csv --out out.csv", 2).err


@pytest.mark.slow
def test_times_are_converted_between_files_and_back(run):
    for name, unit, seconds, wave in (("a", "min", 60, 1), ("b", "s", 1, 2), ("c", "h", 3600, 2)):
        t, x = np.meshgrid(np.linspace(0, 120, 9), np.linspace(0, 1, 21), indexing="ij")
        u = 2 + np.cos(wave * np.pi * x) * np.exp(-5e-4 * (wave * np.pi) ** 2 * t)
        table(f"{name}.csv", {"x": x.ravel(), f"time [{unit}]": t.ravel() / seconds, "u": u.ravel()})
    assert "times in min" in run("fit a.csv b.csv --transient --field u --out law --plot a.svg").out
    assert "times in min" in Path("a.svg").read_text()
    assert meec.load("law").constants["k"][0] == pytest.approx(0.03, rel=0.01)
    run("predict law c.csv --compare --out out.csv")
    found = meec.read("out.csv")
    assert found.times[-1] == pytest.approx(1 / 30) and np.abs(found.series("error")).max() < 0.01
    assert "time [h]" in Path("out.csv").read_text()


def test_what_no_stated_unit_relates_is_refused(run):
    table("a.csv", {"x": X, "y": Y, "u [um]": X, "v [um]": -0.3 * Y})
    line = f"fit a.csv {PLATE} {ROLLERS} --flux xmax=70,0 --out law"
    assert "Give --length-unit" in run(line, 2).err
    run(f"{line} --length-unit mm")
    bar("b.csv", **{"p [kPa]": -70e3})
    assert "stated no such unit" in run(f"predict law b.csv {ROLLERS} --pressure xmax=p --out b.vtu", 2).err


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("W/mK", "W/(mm·K)", 1e-3),
        ("W m-1 K-1", "W/m-°C", 1),
        ("N/mm2", "GPA", 1e-3),
        ("KN", "lbs", 224.809),
        ("Hours", "min", 60),
        ("%", "-", 0.01),
        ("m³/d", "L/s", 1 / 86.4),
    ],
)
def test_units_as_engineers_spell_them(source, target, factor):
    assert conversion(source, target) == pytest.approx((factor, 0), rel=1e-5)


@given(st.text("mkKNPa/*^()-19 .%_°µe", max_size=12))
def test_any_text_is_a_unit_or_none(text):
    assert conversion(text, "px") is None or text.strip() == "px"


def test_a_long_remark_in_a_header_is_no_unit():
    assert conversion("temperature measured beneath the insulated surface #3", "K") is None
