"""`meec export`, and what every target carries or refuses."""

import sys

import pytest

import meec
from meec.exports import targets
from meec.exports.written import written
from pipeline.cli import main
from tests.meec.exports import laws


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["meec", "export", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("to", targets.TARGETS)
def test_it_prints_or_writes_the_law_with_its_doubts_and_ranges(command, tmp_path, to):
    model = laws.heated()
    model.doubts = ["The data are few."]
    model.save("law.meec")
    code, text, said = command(f"law.meec --to {to}")
    assert (code, said) == (0, "warning: The law's fit was in doubt. The data are few.\n")
    assert text == meec.export(model, to) and "The data are few." in text and "the field: 300 to 400" in text
    assert command(f"law.meec --to {to} --out new/law.txt")[:2] == (0, "")
    assert [path.read_text() for path in (tmp_path / "new").iterdir()] == [text]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("law.meec --to ansys --out kept", "Choose from: sympy, python, ufl, abaqus"),
        ("law.meec --to abaqus --out kept", "Fit it again with --geometry"),
        ("law.meec --to python --out law.meec", "would overwrite an input"),
        ("none.meec --to python", "does not exist"),
        ("kept --to python", "not a MEEC model"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(command, tmp_path, line, message):
    laws.LAWS["flat solid"]().save("law.meec")
    (tmp_path / "kept").write_text("as it was")
    code, text, said = command(line)
    assert (code, text) == (2, "") and message in said
    assert (tmp_path / "kept").read_text() == "as it was"


def test_only_a_local_learned_law_is_exported(request):
    net = meec.load(request.path.parents[1] / "stored" / "meec-net-v1.meec")
    for model, message in ((net, "edges"), (meec.Harmonic(), "no learned law"), ("law.meec", "not a str")):
        with pytest.raises(ValueError, match=message):
            meec.export(model, "python")


def test_an_unknown_scale_is_warned_of():
    with pytest.warns(meec.MeecWarning, match="up to a constant factor"):
        meec.export(laws.heated(conductance=None), "python")


def test_expressions_that_differ_from_the_model_are_never_written(monkeypatch):
    monkeypatch.setattr(targets, "written", lambda model: written(model, guarded=False))
    with pytest.raises(ValueError, match="does not give the model's own flux"):
        meec.export(laws.LAWS["floored"](), "python")
