"""Real processes, killed, interrupted, and starved of disk."""

import json
import os
import shutil
import signal
import subprocess

import pytest
import safetensors.numpy

from pipeline.job import dump_job
from pipeline.runs import read_run
from pipeline.runs.audit import audit
from pipeline.runs.storage import Folder
from tests.pipeline import plain
from tests.pipeline.processes import meec, results, stamps, start, wait_for

# Long enough to be caught in either stage. The training is a few seconds of steps, and saves often.
LONG = plain.small_job(
    {"train": 40, "workers": 1},
    {"models": "mlp", "n_train": 8, "steps": 2500, "width": 8, "depth": 1, "checkpoint_seconds": 0.1},
)


@pytest.fixture
def long_run(tmp_path):
    (tmp_path / "job.toml").write_text(dump_job(LONG))
    return ["run", tmp_path / "job.toml", "--out", tmp_path / "out"]


def checkpoint(out):
    paths = list(out.rglob("checkpoint.safetensors"))
    return safetensors.numpy.load(paths[0].read_bytes()) if paths else None


@pytest.mark.slow
def test_a_run_whose_driver_and_worker_are_killed_in_each_stage_ends_like_an_unbroken_one(tmp_path, long_run):
    out = tmp_path / "out"
    with start(*long_run) as first:
        first.until(lambda: stamps(out), "a shard was written")
        first.process.kill()
        wait_for(lambda: not first.family("meec_task"), "the workers to follow their driver")
    early = stamps(out)
    assert len(early) < 6 and audit(Folder.at(out)) == (len(early), {})

    with start(*long_run) as second:
        second.until(lambda: second.family("ray::meec_task"), "a task ran")[0].kill()
        second.until(lambda: checkpoint(out), "a checkpoint was written")
        second.process.kill()
        wait_for(lambda: not second.family("RayTrainWorker"), "the workers to follow their driver")
    saved = checkpoint(out)
    assert 0 < len(saved["history"]) < LONG.train.steps

    # Starting afresh would end with the same errors, so note the steps of each later checkpoint.
    with start(*long_run) as third:
        later = third.until(
            lambda: (c := checkpoint(out))["clock"][0] != saved["clock"][0] and c, "it went on"
        )
        third.family("RayTrainWorker")[0].kill()
        assert third.wait() == 0, third.err
    assert "Restarting the workers" in third.err and "Traceback" not in second.err + third.err
    assert "Making" not in third.err  # the dead worker's shard was made again within the second run
    assert len(later["history"]) > len(saved["history"]) and later["clock"][0] > saved["clock"][0]
    assert early.items() <= stamps(out).items() and checkpoint(out) is None
    assert plain.stored_errors(read_run(out)) == plain.errors(LONG, tmp_path / "unbroken")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "sent"),
    [
        ("datagen.meshing.server", "SIGINT"),
        ("checkpoint", "SIGTERM"),
        ("checkpoint", "SIGINT"),
    ],
)
def test_ctrl_c_leaves_no_process_and_a_second_run_is_refused(tmp_path, long_run, stage, sent):
    out, in_training = tmp_path / "out", stage == "checkpoint"
    endless = "train.steps=1000000" if in_training else "data.train=100000"
    with start(*long_run, "--set", endless) as command:
        command.until(lambda: checkpoint(out) if in_training else command.family(stage), "the stage began")
        refused = meec(*long_run, status=2)
        assert "in use by another run" in refused.err and "Starting Ray" not in refused.err
        if sent == "SIGTERM":
            command.process.terminate()  # as SLURM and Kubernetes do
        else:
            os.killpg(command.process.pid, signal.SIGINT)
        assert command.wait() == 130, command.err
        assert command.family() == []
    assert "picks up where" in command.err and "Traceback" not in command.err
    assert audit(Folder.at(out))[1] == {}


@pytest.mark.slow
def test_a_crash_a_hang_and_a_divergence_are_named_and_the_rest_finish(tmp_path):
    job = plain.small_job(
        {"pdes": "faulty"},
        {"models": ["mlp", "wild"], "steps": 60, "width": 8, "workers": 1},
        model={"wild": {"base": "mlp", "learning_rate": 1e12}},
    )
    (tmp_path / "job.toml").write_text(dump_job(job))
    out = tmp_path / "out"
    command = meec("run", tmp_path / "job.toml", "--out", out, module="tests.pipeline.faulty", status=1)

    reasons = {failure.what: failure.reason for failure in read_run(out).failures}
    expected = {
        "faulty sample train-0000": "gmsh crashed",
        "faulty sample id-0001": "did not finish",
        "faulty sample ood-0001": "worker died",
        "training faulty wild n_train=1 seed=0": "Diverged",
    }
    assert reasons.keys() == expected.keys()
    for what, reason in expected.items():
        assert reason in reasons[what] and what in command.err and what in (out / "report.html").read_text()
    table = results((out / "results.csv").read_text())
    assert (table["wild", "id"]["rel_l2"], table["wild", "id"]["failed"]) == ("1", "1")
    assert table["mlp", "id"]["failed"] == "0" and float(table["mlp", "id"]["rel_l2"]) != 1
    assert json.loads(next(out.rglob("training.json")).read_text())["samples"] == ["train-0001"]


def run_on_a_small_disk(words, out, kept, kilobytes):
    """`out` is a disk of this size for one run. Its files come from `kept`, and go back there."""
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f'mount -t tmpfs -o size={kilobytes}k tmpfs "$0"'
    if not shutil.which("unshare") or subprocess.run([*private, mount, out]).returncode:
        pytest.skip("a small disk cannot be mounted here")
    script = (
        mount + '; kept=$1; shift; cp -a "$kept/." "$0"; "$@"; status=$?; cp -a "$0/." "$kept"; exit $status'
    )
    command = meec(*words, before=[*private, script, out, kept], status=1)
    assert "the disk is full" in command.err and "Restarting" not in command.err


@pytest.mark.slow
def test_a_full_disk_is_a_clear_error_in_each_stage_and_leaves_only_whole_files(tmp_path, long_run):
    out, kept = tmp_path / "out", tmp_path / "kept"
    out.mkdir(), kept.mkdir()
    run_on_a_small_disk(long_run, out, kept, 160)
    written = stamps(kept)
    assert 0 < len(written) < 6 and audit(Folder.at(kept)) == (len(written), {})

    plain.build(LONG, kept)
    assert written.items() <= stamps(kept).items() and audit(Folder.at(kept)) == (6, {})
    used = sum(path.stat().st_size for path in kept.rglob("*.parquet")) // 1024
    run_on_a_small_disk([*long_run, "--set", "train.width=256"], out, kept, used + 100)
    assert list(kept.rglob("*.safetensors")) == []
