"""What is checked, converted and drawn for one steady field is so in time, for coupled fields and for a bar."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import meec
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents
from meec.files.writers.series import write_series
from tests.meec.files.meshes import square

MESH = square(7)
X, Y = MESH.points.T[:2]
TIMES = np.array([0.0, 0.5, 1.0])


def step(**fields):
    return Contents("", MESH.points, fields, blocks=(Block("triangle", MESH.blocks[0].nodes),))


@pytest.fixture
def parts(tmp_path, monkeypatch):
    """Both fields are 10 at xmin."""
    monkeypatch.chdir(tmp_path)
    write_contents(Path("pair.vtu"), step(a=10 + X, b=10 + 2 * X))
    write_series(Path("run.pvd"), TIMES, [step(a=10 + X * np.exp(-t)) for t in TIMES])
    along = np.linspace(0, 1, 21)
    np.savetxt("bar.csv", np.c_[along, 10 + along], "%.9g", ",", header="x,a", comments="")
    return {name: meec.read(name) for name in ("pair.vtu", "run.pvd", "bar.csv")}


KINDS = pytest.mark.parametrize(
    ("name", "fields", "options"),
    [
        ("pair.vtu", "a", {}),
        ("pair.vtu", ["a", "b"], {}),
        ("run.pvd", "a", {"transient": True}),
        ("bar.csv", "a", {}),
    ],
    ids=["steady", "coupled", "in time", "bar"],
)


@KINDS
def test_a_fixed_value_that_the_data_contradict_is_refused(parts, name, fields, options):
    (problem,), _ = parts[name].measurements(fields, fixed=["a@xmin=10", "xmax"], **options)
    assert problem.first.values[problem.points[:, 0] == 0] == pytest.approx(10)
    with pytest.raises(ValueError, match="values given to --fixed differ from 'a'"):
        parts[name].measurements(fields, fixed=["a@xmin=12", "xmax"], **options)


@KINDS
def test_a_field_is_not_its_own_parameter(parts, name, fields, options):
    with pytest.raises(ValueError, match="is the field itself"):
        parts[name].problem(fields, param="a", **options)


def test_a_steady_lone_field_is_a_plain_problem_and_an_array(parts):
    (problem,), (values,) = parts["pair.vtu"].measurements("a", fixed=["xmin", "xmax"])
    assert problem.times is None and isinstance(problem.fixed, np.ndarray) and isinstance(values, np.ndarray)
    assert np.array_equal(values, 10 + X)


@pytest.mark.parametrize("method", ["problem", "measurements"])
@pytest.mark.parametrize(
    ("options", "message"),
    [({"param": "k=0:1;1:2"}, "changes with time"), ({"initial": 0}, "--initial is the st")],
)
def test_what_needs_times_is_refused_without_them(parts, method, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(parts["pair.vtu"], method)("a", **options)


def test_a_reaction_of_a_field_that_was_not_read_is_refused(parts):
    np.savetxt("few.csv", [[0.2, 0.5, 10.2], [0.7, 0.5, 10.7]], delimiter=",", header="x,y,a", comments="")
    with pytest.raises(ValueError, match="needs readings of 'b'"):
        parts["pair.vtu"].measurements(
            ["a", "b"], measured="few.csv", fixed=["a@xmin=10", "b@xmin"], reaction="b@xmin=1"
        )


def test_the_options_show_a_vector_in_time_too(parts):
    problem = parts["pair.vtu"].problem("u", fixed="xmin=0:0,0;1:0.1,0", initial=0, times="0:1:3")
    assert problem.rank == 1


def test_a_noisy_steady_bar_is_drawn_beside_its_fit(parts, meec_command):
    along = np.linspace(0, 1, 81)
    read = along * (1 - along) + np.random.default_rng(0).normal(0, 2e-3, 81)
    np.savetxt("noisy.csv", np.c_[along, read], "%.9g", ",", header="x,u", comments="")
    meec_command(
        "fit noisy.csv --field u --fixed xmin=0 --fixed xmax=0 --source 10 --out a.meec --report a.html"
    )
    assert meec.load("a.meec").constants["k"][0] == pytest.approx(5, rel=0.02)
    assert Image.open("a.fit.png").width > 500 and Path("a.html").read_text().count("<img") == 2


def test_coupled_steady_fields_are_compared_and_drawn(parts, meec_command):
    write_contents(Path("two.vtu"), step(a=X * (1 - X), b=2 * Y * (1 - Y)))
    given = "--fixed a@xmin --fixed a@xmax --fixed b@ymin --fixed b@ymax --source a@2 --source b@8"
    meec_command(f"fit two.vtu --field a --field b {given} --out a.meec")
    ran = meec_command("predict a.meec two.vtu --compare --out a.vtu --plot a.png")
    assert "relative L2 error of b" in ran.out and Image.open("a.png").height > Image.open("a.png").width
    assert np.abs(meec.read("a.vtu").fields["b_error"]).max() < 0.01
    assert "fitted on" in meec_command("predict a.meec pair.vtu --out two.vtu", 2).err
