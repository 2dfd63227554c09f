"""A team's own files: as the data of a job, and as many parts for one law."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

import meec
from datagen.posed import from_arrays, to_arrays
from datagen.shards import read_rows, write_rows
from meec.files.contents import Block, Contents
from meec.files.writers import write_contents
from meec.files.writers.series import write_series
from pipeline.baselines.features import inputs
from pipeline.data.build import Builder
from pipeline.data.files.stored import Stored, matching
from pipeline.data.sources import open_sources
from pipeline.errors import UsageError
from pipeline.job import dump_job, parse_job
from pipeline.runs.storage import Folder
from tests.meec.cells.calculix import needs_calculix
from tests.meec.system import solver
from tests.meec.system.laws import box
from tests.pipeline import plain, processes
from tests.pipeline.clusters import Cluster
from tests.pipeline.processes import results, stamps


def slab(length, heating=3.0):
    """k = 2, with both ends held."""
    part = box(2, 7)
    points = part["points"] * [length, 1]
    x = points[:, 0]
    fields = {"T": 10 + x + heating * x * (length - x) / 4, "heating": 0 * x + heating}
    return Contents("slab", points, fields, blocks=(Block("triangle", part["cells"]),))


@pytest.fixture
def job(tmp_path):
    for name, length in (("train/a", 1.0), ("train/b", 1.3), ("test/a", 1.6), ("test/c", 0.8)):
        write_contents(tmp_path / f"{name}.vtu", slab(length))
    table = {split: str(tmp_path / split / "*.vtu") for split in ("train", "test")}
    table |= {"field": "T", "fixed": ["xmin", "xmax"], "source": "heating"}
    return lambda train=None, **more: parse_job(
        {"data": {"pdes": "files", "files": table | more}, "train": train or {}}
    )


def built(job, folder):
    builder = Builder(Folder.at(folder), open_sources(job), plain.in_turn)
    builder.generate()
    return builder


def test_every_family_of_models_runs_on_files(job, tmp_path):
    train = {
        "models": ["meec-tensor", "harmonic", "meec-net", "graphsage"],
        "steps": 3,
        "width": 8,
        "depth": 1,
    }
    errors = plain.errors(job(train), tmp_path / "out")
    assert max(errors["meec-tensor", "id"]) < 1e-5 < min(errors["harmonic", "id"])
    assert len(errors) == 4 and all(len(own) == 2 and max(own) < 1 for own in errors.values())


def test_a_source_of_unknown_amount_is_stored_and_found(job, tmp_path):
    models = {"models": ["meec-tensor", "mlp"], "steps": 3, "width": 8, "depth": 1}
    errors = plain.errors(job(models, source="unknown"), tmp_path / "out")
    assert max(errors["meec-tensor", "id"]) < 1e-4 and max(errors["mlp", "id"]) < 1


def test_a_changed_file_rebuilds_its_own_shard_and_a_bad_one_is_named(job, tmp_path):
    built(job(), out := tmp_path / "out")
    before = stamps(out)
    write_contents(tmp_path / "train/b.vtu", slab(2.0))
    (tmp_path / "test/c.vtu").write_text("broken")
    builder = built(job(), out)
    assert [name.rpartition("/")[2] for name, stamp in stamps(out).items() if before[name] != stamp] == [
        "b.parquet"
    ]
    (dataset,), (failure,) = builder.datasets(), builder.failures
    assert dataset.sample("b").points[:, 0].max() == 2 and len(dataset.splits["id"]) == 1
    assert "c.vtu" in failure.reason


def test_a_file_or_its_copy_in_two_splits_is_refused(job, tmp_path):
    with pytest.raises(UsageError, match="is in train and in test"):
        open_sources(job(test=str(tmp_path / "**/*.vtu")))
    shutil.copy(tmp_path / "train/b.vtu", tmp_path / "test/other.vtu")
    with pytest.raises(UsageError, match=r"as its copy .*other\.vtu"):
        open_sources(job())
    with pytest.raises(UsageError, match="no file matches"):
        open_sources(job(val="nowhere/*.vtu"))


def test_a_files_pieces_count_as_part_of_it_and_a_uri_matches(tmp_path):
    write_series(tmp_path / "a b.pvd", np.arange(2.0), [slab(1.0), slab(1.0, 2.0)])
    before = Stored.at(tmp_path / "a b.pvd").checksum
    write_contents(tmp_path / "a b_steps/step_0001.vtu", slab(1.0, 5.0))
    assert Stored.at(tmp_path / "a b.pvd").checksum != before
    assert [file.name for file in matching(f"file://{tmp_path}/**/step_000?.vtu")] == [
        f"a b_steps/step_000{k}.vtu" for k in (0, 1)
    ]


def test_a_shard_holds_loads_and_data_per_cell_and_a_baseline_sees_them():
    part = box(2, 5)
    x, sharp = part["points"][:, 0], meec.PerCell(np.arange(len(part["cells"])) + 1.0)
    loads = [meec.Convection(x == 1, 4.0, 20.0), meec.Force(x == 0.5, 2.0)]
    problem = meec.Problem(
        **part, fixed=x == 0, values=1.0, source=sharp, loads=loads, geometry="axisymmetric"
    )
    again = from_arrays(read_rows(write_rows({"a": to_arrays(problem)}))["a"])
    assert np.array_equal(meec.Harmonic().predict(again), meec.Harmonic().predict(problem))
    seen = inputs(replace(again, source=meec.PerCell(0 * sharp.values + 7)))
    assert np.allclose(seen["source"], 7) and np.array_equal(seen["Convection.ambient"][:, 0], 20 * (x == 1))


@needs_calculix
@pytest.mark.long
def test_a_job_and_a_sweep_on_calculix_results_beside_a_users_own_modules(tmp_path):
    for k, name in enumerate(("train/a", "train/b", "train/c", "test/d")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        solver.heated(
            tmp_path / f"{name}.frd", *solver.block((20 + 4 * k, 10, 6), (4, 2, 1)), 50.0 + k, 0.1, 0.0
        )
    for name in ("pipeline", "datagen", "meec"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    table = {
        "train": "train/*.frd",
        "test": "test/*.frd",
        "field": "NDTEMP",
        "fixed": "xmin",
        "flux": "ymin=0.1",
    }
    train = {"models": ["meec-tensor", "mlp", "pointnet"], "steps": 20, "width": 8, "depth": 1}
    tables = {"data": {"pdes": "files", "files": table}, "train": train}
    (tmp_path / "job.toml").write_text(dump_job(parse_job(tables)))
    swept = tables | {"train": train | {"models": "mlp"}, "sweep": {"space": {"width": [4, 8]}}}
    (tmp_path / "sweep.toml").write_text(dump_job(parse_job(swept)))
    installed = {"cwd": tmp_path, "env": {"PYTHONSAFEPATH": "1"}}  # as the installed command starts
    processes.meec("run", "job.toml", "--out", "out", **installed)
    rows = results((tmp_path / "out/results.csv").read_text())
    ours, *others = (float(rows[model, "id"]["rel_l2"]) for model in train["models"])
    assert ours < 1e-3 < min(others)
    assert "width" in processes.meec("sweep", "sweep.toml", "--out", "out", **installed).out


@pytest.fixture
def designs(tmp_path):
    """A command's words for 50 slabs."""
    for k in range(50):
        write_contents(tmp_path / f"in/{k}.vtu", slab(1 + k / 50))
    problem = meec.read(tmp_path / "in/0.vtu").problem("T", fixed=["xmin", "xmax"], source="heating")
    meec.fit([problem], [slab(1.0).fields["T"]]).save(tmp_path / "law.meec")
    given = ["--field", "T", "--fixed", "xmin", "--fixed", "xmax", "--source", "heating", "--compare"]
    return [
        "predict",
        tmp_path / "law.meec",
        *sorted((tmp_path / "in").iterdir()),
        *given,
        "--out",
        tmp_path / "out",
    ]


def table(tmp_path):
    rows = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
    return {row["part"].rpartition("/")[2]: row for row in rows}


@pytest.mark.slow
def test_fifty_parts_on_two_nodes_and_then_only_those_that_changed(designs, tmp_path):
    with Cluster() as cluster:
        cluster.add_node(), cluster.add_node()
        processes.meec(*designs, "--address", cluster.address, env=cluster.env)
    rows, before = table(tmp_path), stamps(tmp_path / "out", "*.vtu")
    assert len(rows) == len(before) == 50 and max(float(row["T_rel_l2"]) for row in rows.values()) < 1e-5
    assert float(rows["0.vtu"]["T_flux_max"]) == pytest.approx(3.5, rel=1e-3)

    write_contents(tmp_path / "in/1.vtu", slab(1.0, 30.0))
    (tmp_path / "in/2.vtu").write_text("broken")
    (tmp_path / "out/3.vtu").write_text("altered")
    ran = processes.meec(*designs, status=1)
    rows, after = table(tmp_path), stamps(tmp_path / "out", "*.vtu")
    assert "2.vtu" in ran.err and rows["2.vtu"]["failure"] and not rows["2.vtu"]["result"]
    assert {name for name in after if after[name] != before[name]} == {"1.vtu", "3.vtu"}
    assert float(rows["1.vtu"]["T_flux_max"]) == pytest.approx(17, rel=1e-3)


def test_a_row_of_many_parts_keeps_the_unit_the_notes_and_the_warnings(tmp_path, monkeypatch):
    from meec.files import prediction
    from meec.files.notes import warn
    from pipeline.stages.part import Order, Request, solve_part

    meec.law("conductor", k=1.0).save(tmp_path / "law.meec")
    x, y = np.indices((6, 6)).reshape(2, -1) / 5
    np.savetxt(tmp_path / "a.csv", np.c_[x, y, 300 + x], delimiter=",", header="x,y,u [K]", comments="")
    solved = prediction.solved
    monkeypatch.setattr(prediction, "solved", lambda *given: warn("A doubt.") or solved(*given))
    options = {"field": ["u"], "fixed": ["xmin", "xmax"]}
    request = Request(law=tmp_path / "law.meec", out=tmp_path, reading={}, options=options)
    row = solve_part(request, Order(tmp_path / "a.csv", "a", "key"))
    assert (row["u_max"], row["u_unit"], row["warnings"]) == (301, "K", "A doubt.")
    assert "its boundary was detected" in row["notes"]
