"""An export replaces an export, and nothing else."""

import warnings

import pytest

import meec
from meec.exports import targets
from meec.exports.earlier import is_export
from pipeline.cli.export import export
from pipeline.errors import UsageError
from tests.meec.exports import laws, test_systems


@pytest.mark.parametrize("name", list(laws.LAWS)[::4])
def test_every_export_is_known_as_one(tmp_path, name):
    model = laws.LAWS[name]()
    for to in ("sympy", "python", "ufl"):
        with warnings.catch_warnings(action="ignore"):
            (tmp_path / "law").write_text(meec.export(model, to))
        assert is_export(tmp_path / "law"), to


@pytest.mark.parametrize("to", targets.TARGETS)
def test_a_file_with_a_pasted_export_is_kept(tmp_path, to):
    (model := laws.heated()).save(law := tmp_path / "law.meec")
    text, out = meec.export(model, to), tmp_path / "out"
    more = (
        ["*NODE\n1, 0, 0\n", "*MATERIAL, NAME=B\n" * 2]
        if to == "abaqus"
        else ["print(1)\n", "import dolfinx\n"]
    )
    for kept in ("x,y\n0,0\n", *(text + own for own in more), more[0] + text):
        out.write_text(kept)
        with pytest.raises(UsageError, match="not just an export"):
            export(law, "python", out)
        assert out.read_text() == kept
    out.write_text(text)
    export(law, "python", out)
    assert out.read_text() == meec.export(model, "python")


@pytest.mark.parametrize("to", targets.TARGETS)
def test_the_export_of_a_law_in_time_is_known_too(tmp_path, to):
    model = test_systems.law(3, (2.0, 0.5), (0.5, 0.3))
    model.ranges = {"the field": (0.0, 1.0)}
    (tmp_path / "law").write_text(meec.export(model, to))
    assert is_export(tmp_path / "law")
