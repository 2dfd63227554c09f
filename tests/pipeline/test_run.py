"""Whole runs on the embedded Ray, with every network call traced."""

import re
import shutil
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest

from pipeline.job import dump_job
from pipeline.job.models import MODELS
from pipeline.runs import read_run
from tests.pipeline import plain
from tests.pipeline.processes import meec, results, stamps, start

LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def tracer(log):
    """A prefix that logs the socket calls of a command and all its children; none where strace cannot."""
    calls = "trace=connect,bind,listen,sendto,sendmmsg"
    words = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-yy",
        "-s0",
        "-e",
        "signal=none",
        "-e",
        calls,
        "-o",
        log,
    ]
    return words if shutil.which("strace") and subprocess.run([*words, "true"]).returncode == 0 else []


def assert_only_loopback(log):
    if not log.exists() or not log.read_text():
        pytest.skip("all else passed, but the network calls were not checked: strace is needed")
    lines = log.read_text().splitlines()
    address = re.compile(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"')
    contacts = [line for line in lines if not re.match(r"\d+ +(bind|listen)", line) and "AF_INET" in line]
    listeners = [line for line in lines if re.match(r"\d+ +listen\(\d+<TCP", line)]
    assert len(contacts) > 5 and len(listeners) > 5
    assert [line for line in contacts if "".join(address.search(line).groups("")) not in LOOPBACK] == []
    assert [line for line in contacts if "htons(53)" in line] == []
    assert [line for line in listeners if not re.search(r"127\.0\.0\.1\]?:|\[::1\]:", line)] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_every_model_runs_on_two_workers_into_one_table(tmp_path):
    job = plain.small_job(train={"models": list(MODELS), "steps": 4, "width": 16, "depth": 1, "workers": 2})
    (file := tmp_path / "all.toml").write_text(dump_job(job))
    out, log = tmp_path / "a run, $HOME 'é'", tmp_path / "trace"
    with start("run", file, "--out", out, before=tracer(log)) as first:
        first.until(lambda: len(first.family("RayTrainWorker")) == 2, "two workers were up")
        assert first.wait() == 0, first.err

    table = results((out / "results.csv").read_text())
    assert set(table) == {(model, split) for model in MODELS for split in ("id", "ood")}
    for (model, _), row in table.items():
        assert row["failed"] == "0" and float(row["rel_l2"]) > 0 and float(row["predict_seconds"]) > 0
        assert (
            (float(row["train_seconds"]) > 0) == (float(row["train_cpu_seconds"]) > 0) == MODELS[model].learns
        )
        assert model in first.out and model in (out / "report.html").read_text()
    assert float(table["exact", "ood"]["rel_l2"]) < float(table["harmonic", "ood"]["rel_l2"]) / 3
    assert "Training" in first.err and "Training" not in first.out
    assert all(pq.read_table(path).num_rows == 2 for path in out.glob("data/**/*.parquet"))

    # The samples are those that one process makes, and stored errors, predictions and models agree.
    run, alone = read_run(out), plain.build(job, tmp_path / "alone")
    dataset, names = run.datasets["darcy"], alone.splits["ood"]
    assert dataset.digests(names) == alone.digests(names)
    sample = dataset.sample(names[1])
    for outcome in run.outcomes:
        stored = run.predictions(outcome, "ood")[sample.name]
        error = np.linalg.norm(stored - sample.solution) / np.linalg.norm(sample.solution)
        assert outcome.scores["ood"].errors[1] == pytest.approx(error)
        complex = next(dataset.complexes([sample.name], outcome.training.method))
        assert run.load_model(outcome).predict(sample.problem(), complex) == pytest.approx(stored, abs=1e-5)

    # A second run has nothing to do, and `meec report` needs no Ray.
    before, csv = stamps(out) | stamps(out, "*.safetensors"), (out / "results.csv").read_text()
    again = meec("run", out / "job.toml", "--out", out, "--set", "train.models=[mlp,harmonic]")
    assert stamps(out) | stamps(out, "*.safetensors") == before and "Making" not in again.err
    kept = results((out / "results.csv").read_text())
    assert len(kept) == 4 and kept.items() <= results(csv).items()
    for name in ("results.csv", "report.html", "report.md"):
        (out / name).unlink()
    assert meec("report", out).out == again.out
    assert results((out / "results.csv").read_text()) == kept and (out / "report.html").exists()
    assert_only_loopback(log)


@pytest.mark.long
def test_two_workers_make_the_updates_of_one_worker_on_the_same_two_samples(tmp_path):
    train = {"models": ["meec-net", "pointnet"], "n_train": 2, "steps": 5, "width": 8, "depth": 1}
    job = plain.small_job(train=train | {"workers": 2, "data_parallel": True})
    (file := tmp_path / "job.toml").write_text(dump_job(job))
    meec("run", file, "--out", tmp_path / "two", before=tracer(tmp_path / "trace"))

    together = plain.stored_errors(read_run(tmp_path / "two"))
    alone = plain.errors(plain.small_job(train=train | {"batch": 2}), tmp_path / "one")
    single = plain.errors(plain.small_job(train=train | {"batch": 1}), tmp_path / "one")
    for key, errors in together.items():
        assert errors == pytest.approx(alone[key], rel=1e-5)
        assert errors != pytest.approx(single[key], rel=1e-5)
    assert_only_loopback(tmp_path / "trace")
