import numpy as np
import pytest

from datagen.brackets.catalog import Entry
from pipeline.data.brackets.source import open_source
from pipeline.errors import UsageError
from pipeline.job import load_job
from tests.datagen.brackets.specimens import METADATA, SURFACES, archive, field_csv, solved


@pytest.fixture
def place(tmp_path, monkeypatch):
    """Twelve empty brackets, of which the official split holds out 0 to 2."""
    monkeypatch.chdir(tmp_path)
    archive(tmp_path / "all.zip", {f"{k}field.csv": "" for k in range(12)})
    rows = [f"{k},{k < 3},{k > 8}" for k in range(20)]
    (tmp_path / "meta.csv").write_text("\n".join(["id,test_split_0,test_split_1", *rows]))
    return tmp_path


def source(*sets, name="simjeb"):
    sets = [text if text.startswith("data.") else f"data.simjeb.{text}" for text in sets]
    return open_source(name, load_job("simjeb", ["data.simjeb.source=all.zip", "data.test=4", *sets]))


def test_the_metadata_gives_the_split(place):
    assert source("metadata=meta.csv").splits["id"] == ["0", "1", "2"]
    assert source("metadata=meta.csv", "split=1").splits["id"] == ["9", "10", "11"]
    fewer = source("metadata=meta.csv", "data.test=1").splits
    assert len(fewer["id"]) == 1
    assert sorted(map(int, fewer["train"])) == list(range(3, 12))  # no official test bracket ever trains


def test_without_metadata_the_split_is_seeded(place):
    splits = source().splits
    assert splits == source().splits != source("data.seed=1").splits
    assert sorted(map(int, splits["train"] + splits["id"])) == list(range(12))
    assert source("data.train=3").splits == {"train": splits["train"][:3], "id": splits["id"]}


def test_named_brackets_win(place):
    assert source("metadata=meta.csv", 'train_ids=[5, "0"]').splits == {"train": ["5", "0"], "id": ["1", "2"]}
    splits = source("test_ids=7", "other_loads=true", "load=hor").splits
    assert "7" not in splits.pop("train")
    assert splits == {"id": ["7"], "ver": ["7@ver"], "dia": ["7@dia"], "tor": ["7@tor"]}


def test_stored_samples_outlive_a_new_split_but_not_a_new_file(place):
    settings = source().settings
    assert source("test_ids=7", "metadata=meta.csv", "other_loads=true").settings == settings
    assert all(source(change).settings != settings for change in ("load=tor", "points=500", "data.seed=1"))
    archive(place / "all.zip", {f"{k}field.csv": "changed" for k in range(12)})
    assert source().settings != settings


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (["source=absent"], "absent does not exist.*meec download"),
        (["source=meta.csv"], "not a whole zip"),
        (["metadata=absent"], "metadata: .*cannot be read"),
        (["metadata=meta.csv", "split=2"], "test_split_2"),
        (["split=1"], "Set data.simjeb.metadata"),
        (["load=sideways"], "'ver', 'hor', 'dia' or 'tor'"),
        (["points=3"], "256"),
        (["pionts=500"], "points"),
        (["train_ids=[99]"], "no bracket 99"),
        (["train_ids=[1, '1']"], "twice"),
        (["train_ids=[1]", "test_ids=[1, 2]"], "both name 1"),
        (["data.test=12"], "left to train on"),
        (["metadata=meta.csv", "train_ids=[0, 1, 2]"], "left to test on"),
    ],
)
def test_mistakes_are_refused(place, sets, message):
    with pytest.raises(UsageError, match=message):
        source(*sets)


def test_a_bracket_is_read_once_for_all_loads_even_if_that_fails(place, monkeypatch):
    archive(place / "all.zip", {"1field.csv": field_csv(solved()), "2field.csv": "broken"})
    reads, read = [], Entry.read
    monkeypatch.setattr(Entry, "read", lambda entry: reads.append(entry.name) or read(entry))
    made = source("test_ids=1", "points=500", "load=dia")
    diagonal, torsional = made.make("1"), made.make("1@tor")
    assert diagonal.points.shape == (500, 3) and np.array_equal(diagonal.points, torsional.points)
    assert diagonal.info["largest_displacement"] == solved().largest("dia")
    assert torsional.info["largest_displacement"] == solved().largest("tor")
    for name in ("2", "2@tor"):
        with pytest.raises(ValueError, match="no column"):
            made.make(name)
    assert reads == ["1", "2"]


def test_larger_files_claim_more_memory(place):
    small = source().task_memory
    archive(place / "all.zip", {"1.obj": 4_000_000 * " ", "2.obj": ""})
    assert source("test_ids=1").task_memory > small + 500_000_000


def test_our_family_never_tests_on_a_training_design():
    made = open_source("bracket", load_job("bracket", ["data.train=30", "data.test=30"]))
    assert len({str(design.dimensions()) for design in made.brackets.values()}) == 60


@pytest.mark.skipif(not SURFACES.exists(), reason="the SimJEB surfaces are not here")
def test_the_real_surfaces_split_fifty_to_twenty():
    splits = source(f"source={SURFACES}", f"metadata={METADATA}", "data.test=20").splits
    assert (len(splits["train"]), len(splits["id"])) == (50, 20)
