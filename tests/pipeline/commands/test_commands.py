"""`fit` and `predict` on files that differ from the training file, and on users' mistakes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from meec.files.contents import Contents
from meec.files.readers import read_contents
from meec.files.writers import write_contents
from tests.meec.files.meshes import square

ENDS = "--fixed xmin=400 --fixed xmax=300"


def test_other_units_row_order_and_duplicates_give_the_same_answer(run):
    run("predict strip.meec fin.csv --out plain.csv")
    fin = read_contents("fin.csv")
    rows = np.random.default_rng(0).permutation(np.r_[np.arange(len(fin.points)), np.arange(40)])
    ends = np.where(fin.points[:, 0] % 120 == 0, fin.array("T") - 273.15, np.nan)
    write_contents(
        "metres.csv",
        Contents("", fin.points[rows] / 1000, {"t": ends[rows]}, units={"t": "°C"}, length_unit="m"),
    )
    run("predict strip.meec metres.csv --out other.csv")
    plain, other = read_contents("plain.csv"), read_contents("other.csv")
    assert np.array_equal(other.points, fin.points[rows] / 1000)
    assert (other.length_unit, other.unit("t")) == ("m", "°C")
    assert np.allclose(other.array("t") + 273.15, plain.array("T")[rows], atol=0.05)


@pytest.mark.slow
def test_a_displacement_in_separate_columns_follows_the_length_unit_into_another_plane(run):
    sample = generate_sample("elasticity", "train", 0, h=0.15)
    fields = {"u": sample.solution[:, 0], "v": sample.solution[:, 1], "held": sample.fixed}
    write_contents("a.csv", Contents("", sample.points, fields, length_unit="m"))
    upright = np.insert(sample.points, 1, 0, axis=1) * 1000
    fields = {"u": 1000 * fields["u"], "w": 1000 * fields["v"], "held": sample.fixed}
    write_contents("b.csv", Contents("", upright, fields, length_unit="mm"))
    run("fit a.csv --field u,v --fixed held --out a.meec")
    run("predict a.meec a.csv --out flat.csv")
    run("predict a.meec b.csv --field u,w --out upright.csv")
    flat, turned = read_contents("flat.csv"), read_contents("upright.csv")
    assert np.allclose(turned.array("u,w"), 1000 * flat.array("u,v"), atol=0.01)
    assert np.allclose(
        turned.array("stress_xz"), flat.array("stress_xy"), atol=1e-2 * flat.array("stress_xy").max()
    )


def test_a_part_of_very_different_size_without_a_unit_is_refused(run):
    write_contents("small.vtu", square(12))
    assert "Give --length-unit" in run(f"predict strip.meec small.vtu {ENDS} --out a.vtu", 2).err
    assert "warning" not in run(f"predict strip.meec small.vtu {ENDS} --length-unit dm --out a.vtu").err


def test_a_missing_parameter_is_refused_or_given_in_any_way(run):
    part = square(15)
    write_contents(
        "bare.vtu", replace(part, points=80 * part.points, fields={"k2": 30 + 30 * part.points[:, 0]})
    )
    x = part.points[:, 0]
    assert "needs 'conductivity'" in run(f"predict heat.meec bare.vtu {ENDS} --out a.csv", 2).err
    for option, truth in {
        "--param 50": 400 - 100 * x,
        "--param k2": 400 - 100 * np.log2(1 + x),
        "--param Conductivity=k2": 400 - 100 * np.log2(1 + x),
    }.items():
        run(f"predict heat.meec bare.vtu {ENDS} {option} --out a.csv")
        assert np.abs(read_contents("a.csv").array("temperature") - truth).max() < 0.5


def test_leaving_the_trained_range_is_named_and_marked(run):
    ran = run("predict strip.meec fin.csv --fixed xmin=900 --fixed xmax=300 --out a.csv")
    assert re.search(r"warning: the field T .*300 to 900.*280 to 650", ran.err)
    result = read_contents("a.csv")
    outside, temperature = result.array("outside_range") == 1, result.array("T")
    assert outside[temperature > 750].all() and not outside[temperature < 650].any()


def test_sources_and_fluxes_fix_the_scale_across_files(run):
    part = square(17)
    x = part.points[:, 0]  # -(5 u')' = 20, with 5 u'(1) = 10
    write_contents("a.vtu", replace(part, fields={"u": 6 * x - 2 * x**2, "q": np.full(len(x), 20.0)}))
    write_contents(
        "b.parquet", Contents("", part.points * 2, {"U": 20 * x - 8 * x**2, "q": np.full(len(x), 20.0)})
    )
    run("fit a.vtu b.parquet --field u --fixed xmin --source q --flux xmax=10 --out a.meec")
    assert "--source VALUE" in run("predict a.meec plate.vtu --out c.vtu", status=2).err
    run("predict a.meec a.vtu --fixed xmin --source 0 --flux xmax=5 --out c.vtu")
    result = read_contents("c.vtu")
    assert np.abs(result.array("u") - x).max() < 0.01
    assert np.allclose(np.median(result.array("flux"), axis=0), [-5, 0, 0], atol=0.05)


@pytest.mark.slow
def test_a_forgotten_source_is_noticed(run):
    part = square(15)
    x, y = part.points.T
    write_contents("a.vtu", replace(part, fields={"u": x + np.sin(2 * np.pi * x) * np.sin(np.pi * y)}))
    assert "warning: No local law" in run("fit a.vtu --field u --out a.meec").err


def test_a_model_from_python_and_the_other_models_serve_too(run):
    sample = generate_sample("advection-diffusion", "train", 0, h=0.15)
    meec.fit([sample.problem()], [sample.solution]).save("python.meec")
    write_contents(
        "a.csv", Contents("", sample.points, {"u": sample.solution, "rim": sample.boundary, **sample.params})
    )
    run("predict python.meec a.csv --boundary rim --out b.csv")
    assert np.array_equal(
        read_contents("b.csv").array("u"),
        meec.load("python.meec").predict(replace(sample.problem(), volume=None)),
    )
    assert "needs 'v'" in run("predict python.meec fin.csv --out b.csv", status=2).err
    for model in ("harmonic", "meec-net --steps 3 --param v"):
        run(f"fit a.csv --field u --boundary rim --model {model} --out other.meec")
        assert meec.load("other.meec").name == model.split()[0]
        assert "detected" not in run("predict other.meec a.csv --out b.csv").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit plate.vtu --field temp --out a.meec", "Its fields: temperature, held, conductivity"),
        ("fit plate.vtu --field temperature --param 4 --out a.meec", "needs a name"),
        ("fit plate.vtu --field temperature --fixed xmin=1 --out a.meec", "does not solve that problem"),
        ("fit plate.vtu --field temperature --model mlp --out a.meec", "one of meec-tensor"),
        ("fit plate.vtu --field temperature --out plate.vtu", "overwrite an input"),
        ("fit plate.vtu --field temperature --out fin.csv", "named like a data file"),
        ("fit strip.csv --field T --param t --out a.meec", "the field itself"),
        ("fit none.vtu --field temperature --out a.meec", "does not exist"),
        ("predict heat.meec new_part.msh --out a.vtu", "has no 'held'.*inlet, outlet"),
        ("predict heat.meec new_part.msh --fixed inlet --out a.vtu", "WHERE=VALUE"),
        (
            "predict heat.meec new_part.msh --fixed inlet=1 --param k=1 --out a.vtu",
            "parameters: conductivity",
        ),
        ("predict heat.meec new_part.msh --fixed inlet=1 --compare --out a.vtu", "no field 'temperature'"),
        ("predict heat.meec new_part.msh --fixed inlet=1 --source 1 --out a.vtu", "scale"),
        ("predict heat.meec new_part.msh --fixed inlet=1 --out a.msh", "must end in one of .vtu"),
        ("predict heat.meec new_part.msh --fixed inlet=1 --out plate.vtu", "the law was fitted on"),
        ("predict heat.meec block.vtu --fixed xmin=1 --out a.vtu", "fitted in 2D"),
        ("predict strip.meec fin.csv --out ./sub/../fin.csv", "overwrite an input"),
        ("predict strip.meec fin.csv --out fin.csv/a.csv", "not a writable folder"),
        ("predict strip.meec fin.csv --source 1 --out a.csv", "scale"),
        ("predict strip.meec fin.csv --length-unit yard --out a.csv", "one of m, mm"),
        ("predict fin.csv fin.csv --out a.csv", "not a MEEC model"),
        ("inspect heat.meec", "names no format"),
    ],
)
def test_a_mistake_says_what_to_change_and_touches_nothing(run, line, message):
    def files():
        return {path: path.read_bytes() for path in Path().rglob("*.*") if not path.match("*.boundary.png")}

    before = files()
    assert re.search(message, run(line, status=2).err)
    assert files() == before


def test_a_cut_or_newer_model_is_refused(run):
    Path("cut.meec").write_bytes(Path("strip.meec").read_bytes()[:-9])
    assert "cut short" in run("predict cut.meec fin.csv --out a.csv", status=2).err
    model = meec.load("strip.meec")
    model.notes["files"]["version"] += 1
    model.save("newer.meec")
    assert "newer" in run("predict newer.meec fin.csv --out a.csv", status=2).err


def test_stacked_time_steps_are_refused(run):
    fin = read_contents("fin.csv")
    write_contents(
        "a.csv", Contents("", np.tile(fin.points, (2, 1)), {"T": np.r_[fin.array("T"), fin.array("T") + 50]})
    )
    assert "several time steps" in run("fit a.csv --field T --out a.meec", status=2).err


def test_examples_leave_existing_files_alone(run):
    Path("fin.csv").write_text("mine")
    run("example .")
    assert Path("fin.csv").read_text() == "mine"


def test_the_facets_of_a_hole_add_no_terms_to_the_first_law(examples):
    assert meec.load(examples / "heat.meec").describe().endswith(" conductivity")
