import pickle
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import meec
from meec.models.file import FORMAT_VERSION
from tests.meec.clouds import rich_problem
from tests.meec.models import arbitrary


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.parametrize("name", ["meec-tensor", "meec-net", "power_law", "harmonic"])
def test_a_model_comes_back_whole(name, rank, tmp_path):
    problem = rich_problem(2, rank)
    model = meec.Harmonic() if name == "harmonic" else arbitrary(name, problem)
    model.notes, model.history = {"field": "T [\u00b0C]"}, [0.5, 0.1]
    model.save(tmp_path / "law.meec")
    copy = meec.load(tmp_path / "law.meec")
    np.testing.assert_array_equal(copy.predict(problem), model.predict(problem))
    for key in ("name", "notes", "history", "ranges", "misfit", "method", "scale_known"):
        assert getattr(copy, key) == getattr(model, key)
    assert copy.describe() == model.describe()
    assert len(copy.curves()) == len(model.curves())
    assert [path.name for path in tmp_path.iterdir()] == ["law.meec"]


@pytest.mark.parametrize("name", ["meec-tensor", "meec-net"])
def test_a_file_of_the_first_release_predicts_as_it_did(name):
    """Each is `arbitrary(name, problem)` as that release saved it, with its prediction's norm in the notes.

    The adaptive complex is that release's too. Today's holds its first moments more exactly.
    """
    stored, problem = Path(__file__).with_name("stored"), rich_problem(2, 1)
    model = meec.load(stored / f"{name}-v1.meec")
    old = (
        meec.Complex.from_arrays(dict(np.load(stored / "adaptive-v1.npz"))) if name == "meec-tensor" else None
    )
    assert np.linalg.norm(model.predict(problem, old)) == pytest.approx(model.notes["norm"], rel=1e-6)
    assert np.linalg.norm(model.predict(problem)) == pytest.approx(model.notes["norm"], rel=1e-5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-3], "cut short"),
        (lambda data: data[:40], "cut short"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "damaged"),
        (lambda data: data.replace(b'"version":"%d"' % FORMAT_VERSION, b'"version":"9"'), "version 9, newer"),
        (lambda data: b"", "not a MEEC model"),
        (lambda data: pickle.dumps({"weights": [1, 2, 3]}), "not a MEEC model"),
        (lambda data: safetensors.numpy.save({"w": np.ones(3)}), "not a MEEC model"),
    ],
)
def test_a_bad_file_is_refused(darcy, spoil, message, tmp_path):
    path = tmp_path / "law.meec"
    darcy.save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        meec.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path):
    model, path = meec.Harmonic(), tmp_path / "law.meec"
    model.save(path)
    model.notes = {"not JSON": object()}
    with pytest.raises(ValueError, match="notes"):
        model.save(path)
    assert meec.load(path).notes == {}
