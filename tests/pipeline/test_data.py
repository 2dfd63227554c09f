"""Data sets are built once, extended, checked and mended."""

import json

import pytest

from pipeline.data.build import Builder
from pipeline.data.generate import generate_shard, order_samples
from pipeline.data.sources import open_sources
from pipeline.runs.audit import audit
from pipeline.runs.storage import Folder
from tests.pipeline.plain import build, in_turn, small_job
from tests.pipeline.processes import meec, stamps

METHODS = ["adaptive"]


def rewritten(folder, before):
    """The last two parts of each shard's path that is new or was written again."""
    return {"/".join(path.split("/")[-2:]) for path, _ in stamps(folder).items() - before.items()}


def test_a_larger_pool_extends_a_smaller_one(tmp_path):
    build(small_job({"train": 11}), tmp_path / "grown")
    before = stamps(tmp_path / "grown")
    grown, direct = (build(small_job({"train": 13}), tmp_path / name) for name in ("grown", "direct"))
    assert rewritten(tmp_path / "grown", before) == {"samples/train-0001.parquet"}
    assert len(set(grown.digests(grown.splits["train"]))) == 13
    for name in direct.folder.files("samples"):
        assert grown.folder.read(name) == direct.folder.read(name)

    before = stamps(tmp_path / "grown")
    assert build(small_job({"train": 3}), tmp_path / "grown").splits["train"] == grown.splits["train"][:3]
    assert stamps(tmp_path / "grown") == before


@pytest.mark.parametrize("change", [{"h": 0.21}, {"seed": 1}, {"overrides": {"holes": 0}}])
def test_changed_settings_never_reuse_a_shard(tmp_path, change):
    first, second = build(small_job(), tmp_path), build(small_job(change), tmp_path)
    assert first.path != second.path and first.digests(["id-0000"]) != second.digests(["id-0000"])


def test_further_splits_have_their_own_samples(tmp_path):
    extra = {"fine": {"h": 0.1, "count": 1}, "solid": {"like": "ood", "overrides": {"holes": 0}}}
    dataset = build(small_job({"val": 1, "extra": extra}), tmp_path)
    first = {split: dataset.sample(names[0]) for split, names in dataset.splits.items()}
    assert len(set(dataset.digests(sample.name for sample in first.values()))) == 6
    assert len(first["fine"].points) > 2 * len(first["id"].points) and first["solid"].info["holes"] == 0


def test_check_names_bad_shards_and_a_new_run_rebuilds_exactly_those(tmp_path):
    dataset = build(small_job(), tmp_path, METHODS)
    root = tmp_path / dataset.path
    manifest = json.loads((root / "manifest.json").read_text())
    assert manifest["settings"]["h"] == 0.2 and manifest["libraries"]["gmsh"] and len(manifest["shards"]) == 6
    missing, cut, altered = root / "samples/id-0000.parquet", *sorted(root.glob("complexes*/*"))[1:]
    original = {path: path.read_bytes() for path in (missing, cut, altered)}
    missing.unlink()
    cut.write_bytes(original[cut][:-1])
    altered.write_bytes(
        original[altered][:500] + bytes([original[altered][500] ^ 1]) + original[altered][501:]
    )

    found = dict(line.split(": ")[:2] for line in meec("check", tmp_path, status=1).out.splitlines())
    expected = {missing: "missing", cut: "cut short", altered: "altered"}
    assert {tmp_path / path: fault for path, fault in found.items()} == expected

    before = stamps(tmp_path)
    build(small_job(), tmp_path, METHODS)
    assert rewritten(tmp_path, before) == {f"{path.parent.name}/{path.name}" for path in original}
    assert {path: path.read_bytes() for path in original} == original
    assert audit(Folder.at(tmp_path)) == audit(Folder.at(root)) == (6, {})


@pytest.mark.parametrize("content", [None, "{", "[]"])
def test_a_lost_manifest_is_reported_and_mended(tmp_path, content):
    dataset = build(small_job(), tmp_path)
    manifest = tmp_path / dataset.path / "manifest.json"
    manifest.unlink() if content is None else manifest.write_text(content)
    assert f"{dataset.path}/manifest.json" in audit(Folder.at(tmp_path))[1]
    build(small_job(), tmp_path)
    assert audit(Folder.at(tmp_path)) == (3, {})


def test_shards_that_the_driver_never_heard_of_are_kept(tmp_path):
    run, (source,) = Folder.at(tmp_path), open_sources(small_job())
    builder = Builder(run, [source], in_turn)
    generate_shard(order_samples(run / builder.paths["darcy"], builder.manifests["darcy"], source)[0], source)
    before = stamps(tmp_path)
    build(small_job(), tmp_path)
    assert rewritten(tmp_path, before) == {"samples/id-0000.parquet", "samples/ood-0000.parquet"}
    assert list(tmp_path.rglob("receipts/*")) == []


def test_a_complex_is_rebuilt_when_its_sample_changes(tmp_path, monkeypatch):
    dataset = build(small_job(), tmp_path, METHODS)
    dataset.folder.remove("samples/id-0000.parquet")
    kind = type(open_sources(small_job())[0])
    make = kind.make
    monkeypatch.setattr(kind, "make", lambda self, name: make(self, "ood-0005"))  # as another gmsh might
    dataset = build(small_job(), tmp_path, METHODS)
    complex = next(dataset.complexes(["id-0000"], "adaptive"))
    assert (complex.points.numpy() == dataset.sample("id-0000").points).all()
