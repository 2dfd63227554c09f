"""A law of every kind, as release d4640b1 stored it, beside that release's answers to `questions`."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import meec
from tests.pipeline.processes import meec as command
from tests.promises import questions

STORED = Path(__file__).with_name("stored") / "d4640b1"
ANSWERS = {path.stem: json.loads(path.read_text()) for path in sorted(STORED.glob("models/*.json"))}
EXPORTS = [(name, to) for name, answers in ANSWERS.items() for to in answers["exports"]]

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")


@cache
def load(name):
    return meec.load(STORED / "models" / f"{name}.meec")


def assert_close(found, stored, tolerance=1e-3, centred=False):
    """`centred` measures a field by its variation, so that a large offset hides nothing."""
    if isinstance(stored, dict):
        for key, own in stored.items():
            assert_close(found[key], own, tolerance, centred)
        return
    stored = np.array(stored)
    assert np.shape(found) == stored.shape
    assert np.linalg.norm(found - stored) <= tolerance * np.linalg.norm(stored - centred * stored.mean())


def numbers(text):
    return [float(word) for word in re.findall(r"(?<![\w.^])\d+\.\d+(?:e[-+]?\d+)?", text)]


def cards(lines):
    """The rows of numbers under each keyword. A parameter's number, such as ZERO's, is a card of its own."""
    found = {}
    for line in lines:
        if line.startswith("**"):
            continue
        if line.startswith("*"):
            keyword, _, zero = line.partition(", ZERO=")
            found |= {keyword: []} | ({"ZERO": [[float(zero)]]} if zero else {})
        else:
            found[keyword].append([float(word) for word in line.split(",")])
    return found


def test_every_file_has_its_answers():
    assert set(ANSWERS) == {path.stem for path in STORED.glob("models/*.meec")} != set()


@pytest.mark.parametrize("name", ANSWERS)
def test_a_law_predicts_as_it_did_and_saves_again(name, tmp_path):
    setup, stored = ANSWERS[name]["setup"], ANSWERS[name]["solution"]
    found = questions.solved(load(name), setup)
    assert_close(found["values"], stored["values"], centred=True)
    if "band" in stored:
        assert_close(found["band"], stored["band"], 0.02)
    load(name).save(tmp_path / "again.meec")
    again = meec.load(tmp_path / "again.meec")
    assert_close(questions.solved(again, setup), found, 1e-9)
    assert (again.describe(), again.notes) == (load(name).describe(), load(name).notes)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_law_says_of_itself_what_it_did(name):
    model, stored = load(name), ANSWERS[name]
    said = numbers(model.describe())
    for number in numbers(stored["describe"]):  # round-off settles a tie in the last digit, as of E = 3.375
        assert number in said or any(abs(number - other) <= 0.0101 < number / 100 for other in said), number
    for key, (value, error) in stored["constants"].items():
        assert model.constants[key] == pytest.approx(
            (value, np.nan if error is None else error), 1e-6, nan_ok=True
        )
    assert_close(model.ranges, stored["ranges"], 1e-6)
    assert (model.doubts, model.scale_known) == (stored["doubts"], stored["scale_known"])
    assert model.noise == pytest.approx(stored["noise"])
    if "responses" in stored:
        found = questions.responses(stored["setup"], lambda part: getattr(model, part))
        assert_close(found, stored["responses"], 1e-6)


@pytest.mark.parametrize("name", [name for name, to in EXPORTS if to == "python"])
def test_a_law_exports_as_it_did_to_python(name):
    functions = questions.executed(meec.export(load(name), "python"))
    assert_close(questions.responses(ANSWERS[name]["setup"], functions.get), ANSWERS[name]["responses"], 1e-6)


@pytest.mark.parametrize("name", [name for name, to in EXPORTS if to == "sympy"])
def test_a_law_exports_as_it_did_to_sympy(name):
    flux = questions.executed(meec.export(load(name), "sympy"))["flux"]
    assert_close(questions.substituted(ANSWERS[name]["setup"], flux), ANSWERS[name]["formula"], 1e-6)


@pytest.mark.parametrize("name", [name for name, to in EXPORTS if to == "ufl"])
def test_a_law_still_exports_to_ufl(name):
    pytest.importorskip("ufl")
    assert callable(questions.executed(meec.export(load(name), "ufl"))["flux"])


@pytest.mark.parametrize("name", [name for name, to in EXPORTS if to == "abaqus"])
def test_a_law_exports_the_cards_that_it_did(name):
    found = cards(meec.export(load(name), "abaqus").splitlines())
    for keyword, rows in cards(ANSWERS[name]["cards"]).items():
        if len(rows) > 1 and len(rows[0]) < 8:  # a table, which may be sampled at other temperatures
            *old, at = np.transpose(rows)
            *new, where = np.transpose(found[keyword])
            for column, stored in zip(new, old, strict=True):
                assert_close(np.interp(at, where, column), stored)
        else:
            assert np.concatenate(found[keyword]) == pytest.approx(np.concatenate(rows), 1e-3)


@pytest.mark.parametrize(
    ("name", "part", "options", "repeated", "units"),
    [
        ("conductor", "heated.csv", [], "--source 0.02", ["x [mm]", "T [K]"]),
        ("solid", "coupon.vtu", ["--thickness", "2"], "--flux xmax=100,10", []),
        ("system", "cooling.csv", [], "--fixed boundary", ["x [mm]", "T [K]"]),
    ],
)
def test_a_law_of_the_command_remembers_its_options_and_units(name, part, options, repeated, units, tmp_path):
    law, out = STORED / "models" / f"command-{name}.meec", tmp_path / "again.csv"
    ran = command("predict", law, STORED / "parts" / part, *options, "--compare", "--out", out)
    assert repeated in ran.err
    assert float(ran.out.partition("relative L2 error: ")[2].partition("%")[0]) < 0.5
    assert set(units) <= set(out.read_text().splitlines()[0].split(","))
