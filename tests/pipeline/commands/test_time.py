"""Laws in time and of several fields on the command line: the manual's page, series, tables, and CalculiX."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import meec
from datagen.examples import cooling
from meec.files.contents import Block, Contents
from meec.files.writers.series import write_series
from tests.manual import followed
from tests.meec.cells.calculix import needs_calculix
from tests.meec.system import solver
from tests.meec.system.laws import box, law, relative

MOOSE = Path(__file__).parents[4] / "shared/data/results/plate_2d_thermal_out.e"


def errors(ran):
    return [float(x) / 100 for x in re.findall(r"relative L2 error[^:]*: ([\d.]+)%", ran.out)]


def series(name, part, times, **fields):
    blocks = (Block("triangle", part["cells"]),)
    steps = (
        Contents(name, part["points"], {k: x[row] for k, x in fields.items()}, blocks=blocks)
        for row in range(len(times))
    )
    write_series(Path(name), times, steps)


def bar(name, times, exact, header="x,t,u"):
    x, t = (own.ravel() for own in np.meshgrid(np.linspace(0, 1, 31), times))
    np.savetxt(name, np.c_[x, t, exact(x, t)], "%.9g", ",", header=header, comments="")


def waves(x, t, k=0.1, decay=0.0):
    return np.exp(-decay * t) * sum(
        np.exp(-k * (n * np.pi) ** 2 * t) * np.cos(n * np.pi * x) / (n + 1) for n in range(3)
    )


@pytest.mark.slow
def test_the_manual_goes_from_a_cooling_record_to_another_part(run):
    _, fitted, predicted = followed("time#a-cooling-record", run)
    model = meec.load("steel.meec")
    assert "warning" not in fitted.err + predicted.err and set(model.constants) == {"k", "c"}
    for name, true in (("k", cooling.CONDUCTIVITY), ("c", cooling.CAPACITY)):
        value, error = model.constants[name]
        assert abs(value - true) < 4 * error < 0.02 * true
    assert model.noise == pytest.approx(cooling.NOISE, rel=0.2) and "95% band" in predicted.out
    assert "data:image/png" in Path("steel.html").read_text() and Path("quench.png").is_file()

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("quench_steps/step_0012.vtu")
    reader.Update()
    last = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("T"))
    result = meec.read("quench.pvd")
    assert np.array_equal(result.times, np.linspace(0, 120, 13)) and np.array_equal(
        result.series("T")[-1], last
    )

    run("predict steel.meec section.vtu --initial 300 --times 0,5,30,90 --out again.csv")
    again = meec.read("again.csv")
    exact = 20 + (cooling.temperature(again.points, again.times) - 20) * 280 / 580
    assert relative(again.series("T"), exact) < 3e-3

    ramped = "predict steel.meec section.vtu --fixed 'boundary=0:20;9:80' --out held.csv"
    assert "needs --times" in run(ramped, 2).err
    assert "convection" not in run(f"{ramped} --initial 20 --times 0,9").err


@pytest.mark.slow
def test_a_table_of_x_and_t_is_a_bar_with_a_reaction(run):
    bar("bar.csv", np.linspace(0, 1, 15) ** 2, lambda x, t: waves(x, t, decay=0.8))
    assert "warning" not in run("fit bar.csv --transient --field u --out bar.meec").err
    constants = {name: value for name, (value, _) in meec.load("bar.meec").constants.items()}
    assert constants == pytest.approx({"c": 1, "k": 0.1, "r: u": -0.8}, rel=3e-3)
    assert errors(run("predict bar.meec bar.csv --compare --out bar.parquet --plot bar.gif"))[0] < 1e-3
    assert Image.open("bar.gif").n_frames == 15
    assert "Give --transient" in run("fit bar.csv --field u --out b.meec", 2).err


@pytest.mark.slow
def test_a_boundary_that_is_not_insulated_takes_the_files_values(run):
    bar("bar.csv", np.linspace(0, 1, 15), lambda x, t: waves(0.6 * x + 0.2, t))
    ran = run("fit bar.csv --transient --field u --out bar.meec")
    assert "--fixed boundary" in ran.err and "warning" not in ran.err
    assert meec.load("bar.meec").constants["k"][0] == pytest.approx(0.1 / 0.36, rel=0.01)
    assert "0 fixed, 2 insulated" in run("predict bar.meec bar.csv --times 0:1:2 --out a.csv").err  # a guess
    assert "not to 5" in run("predict bar.meec bar.csv --fixed boundary --times 0:5:3 --out a.csv", 2).err


@pytest.mark.slow
@pytest.mark.parametrize(("places", "days"), [([0.02, 0.1, 0.3], 2), ([0.05, 0.1, 0.2, 0.5, 1.0], 4)])
def test_a_few_sensors_in_the_ground_give_its_diffusivity(run, places, days):
    """The daily wave. The logger has gaps, one of them at an end."""
    t, x = np.meshgrid(np.linspace(0, days * 86400, 97), places, indexing="ij")
    turning, noise = 2 * np.pi / 86400, np.random.default_rng(1).normal(0, 0.05, x.shape)
    depths = x * (turning / 2 / 5e-7) ** 0.5
    read = 12 + 8 * np.exp(-depths) * np.sin(turning * t - depths + 1) + noise
    read[20, 0] = read[40:60, 1] = np.nan
    np.savetxt(
        "soil.csv", np.c_[t.ravel(), x.ravel(), read.ravel()], "%.9g", ",", header="time,x,T", comments=""
    )
    ran = run("fit soil.csv --transient --field T --out soil.meec")
    constants = {name: value for name, (value, _) in meec.load("soil.meec").constants.items()}
    assert "sensors" in ran.err and "warning" not in ran.err
    assert constants == pytest.approx({"c": 1, "k": 5e-7}, rel=0.02)


@pytest.mark.slow
def test_two_fields_of_a_series_are_coupled(run):
    part, times = box(2, 9), np.linspace(0, 1, 11)
    x, y = part["points"].T
    # Their sum and their difference each diffuse, and the difference decays.
    total, gap = (np.array([waves(z, t, 0.05, decay) for t in times]) for z, decay in ((x, 0), (y, 2.0)))
    series("pair.pvd", part, times, a=total + gap, b=total - gap)
    assert "warning" not in run("fit pair.pvd --transient --field a --field b --out pair.meec").err
    rates = meec.load("pair.meec").reaction({"a": 2.0, "b": 0.5})
    assert rates == pytest.approx({"a": -1.5, "b": 1.5}, rel=0.01)
    assert max(errors(run("predict pair.meec pair.pvd --compare --out own.pvd --plot own.png"))) < 3e-3
    assert {"a", "b", "a_flux", "b_error"} <= meec.read("own.pvd").fields.keys()

    run("predict pair.meec pair.pvd --initial a@1 --initial b=0 --times 0:1:3 --out even.csv")
    assert meec.read("even.csv").fields["b"] == pytest.approx((1 - np.exp(-2)) / 2, rel=0.01)
    assert "a@xmin=1" in run("predict pair.meec pair.pvd --times 0:1:3 --fixed xmin=1 --out a.pvd", 2).err


@pytest.fixture
def known(run):
    law(2, (2.0,), (50.0,)).save("known.meec")
    return run


def test_a_ramp_brings_in_its_integral(known):
    known("predict known.meec new_part.msh --initial 1 --source '0:0;1:4;2:0' --times 0:5:2 --out a.csv")
    assert meec.read("a.csv").fields["u"] == pytest.approx(1 + 4 / 2, rel=1e-4)


def test_a_result_replaces_only_its_own_steps(known):
    march = "predict known.meec new_part.msh --initial 1 --out 'a&b.pvd' --times"
    known(f"{march} 0:1:4")
    known(f"{march} 0:1:2")
    assert len(meec.read("a&b.pvd").times) == 2 == len(list(Path("a&b_steps").iterdir()))
    Path("a&b_steps/mine.txt").write_text("kept")
    assert "holds other files" in known(f"{march} 0:1:2", 2).err and Path("a&b_steps/mine.txt").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict heat.meec plate.vtu --times 0:1:3 --out a.pvd", "This law is steady"),
        ("predict known.meec new_part.msh --initial 1 --times 1:0:3 --out a.pvd", "must rise"),
        ("predict known.meec new_part.msh --initial 1 --times 0:1 --out a.pvd", "START:STOP:COUNT"),
        ("predict known.meec new_part.msh --initial 1 --times 0:1:99999999 --out a.pvd", "10,000"),
        ("predict known.meec new_part.msh --initial 1 --times 0:1:3 --out a.vtu", ".pvd"),
        ("predict known.meec new_part.msh --times 0:1:3 --out a.pvd", "Give --initial"),
        ("predict known.meec new_part.msh --initial 1 --out a.vtu", "Give --times"),
        (
            "predict known.meec new_part.msh --initial 1 --times 0:1:3 --source '1:0;0:1' --out a.pvd",
            "rising",
        ),
        ("fit plate.vtu --field temperature --transient --out a.meec", "several time steps"),
        (
            "fit section.vtu --measured cooling.csv --field T --transient --model meec-net --out a.meec",
            "meec-tensor",
        ),
    ],
)
def test_mistakes_are_named(known, line, message):
    assert message in known(line, 2).err and not list(Path().glob("a.*"))


@pytest.mark.slow
@needs_calculix
def test_cooling_in_calculix_carries_over(run):
    solver.cooled(Path("one.frd"), *solver.block((40, 10, 10), (8, 1, 1)), 500.0, 60.0)
    solver.cooled(Path("two.frd"), *solver.block((30, 20, 6), (6, 4, 1), notched=True), 350.0, 40.0)
    cooled = f"--convection xmin={solver.FILM},{solver.BATH}"
    run(f"fit one.frd --transient --field NDTEMP --initial 500 {cooled} --out steel.meec")
    constants = meec.load("steel.meec").constants
    assert constants["k"][0] == pytest.approx(solver.CONDUCTIVITY, rel=0.02)
    assert constants["c"][0] == pytest.approx(solver.CAPACITY, rel=0.02)
    ran = run("predict steel.meec two.frd --initial 350 --times 0:40:21 --compare --out two.pvd")
    assert errors(ran)[0] < 5e-3 and "warning" not in ran.err


@pytest.mark.slow
@needs_calculix
def test_thermal_expansion_in_calculix_carries_over(run):
    solver.heated(Path("one.frd"), *solver.block((30, 10, 10), (6, 2, 2)), 50.0, 0.1, 150.0)
    solver.heated(Path("two.frd"), *solver.block((24, 16, 6), (6, 4, 2), notched=True), 80.0, 0.08, 60.0)
    given = "--fixed NDTEMP@xmin --fixed DISP@xmin=0 --flux NDTEMP@ymin=0.1 --pressure xmax=-150"
    run(f"fit one.frd --field NDTEMP --field DISP {given} --out warm.meec")
    constants = {name: value for name, (value, _) in meec.load("warm.meec").constants.items()}
    true = {"k": solver.CONDUCTIVITY, "E": solver.YOUNG, "nu": solver.POISSON, "alpha": solver.EXPANSION}
    assert {name: constants[name] for name in true} == pytest.approx(true, rel=0.02)
    given = given.replace("0.1", "0.08").replace("150", "60")
    ran = run(f"predict warm.meec two.frd {given} --compare --out two.vtu")
    assert len(errors(ran)) == 2 and max(errors(ran)) < 0.01 and "von_mises" in meec.read("two.vtu").fields


@pytest.mark.skipif(not MOOSE.is_file(), reason="needs ../shared/data")
@pytest.mark.long
def test_a_solvers_euler_steps_bring_no_false_term(run):
    ran = run(
        f"fit {MOOSE} --transient --field temperature --fixed left --fixed right --source 1e4 --out a.meec"
    )
    constants = meec.load("a.meec").constants
    assert set(constants) == {"k", "c"} and constants["k"][0] == pytest.approx(45, rel=0.005)
    assert "Euler" in ran.err and "warning" not in ran.err


def test_a_steady_bar_is_fitted_and_solved(run):
    """-(5 u')' = 10 along z, with u(0) = 0 and 5 u'(1) = 2."""
    z = np.linspace(0, 1, 21)
    np.savetxt("rod.csv", np.c_[z, 2.4 * z - z**2], "%.12g", ",", header="z,u", comments="")
    assert (
        "warning" not in run("fit rod.csv --field u --fixed zmin --flux zmax=2 --source 10 --out a.meec").err
    )
    assert meec.load("a.meec").constants["k"][0] == pytest.approx(5, rel=1e-3)
    run("predict a.meec rod.csv --fixed zmin=1 --flux zmax=5 --out b.csv")
    assert meec.read("b.csv").fields["u"] == pytest.approx(1 + z, abs=1e-3)
