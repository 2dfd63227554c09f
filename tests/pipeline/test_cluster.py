"""Runs that join a real cluster of several nodes on this machine."""

import json
import shutil
import subprocess
import sys
import urllib.request

import pytest
import torch

from meec.files.writers import write_contents
from pipeline.errors import UsageError
from pipeline.job import dump_job, parse_job, with_changes
from pipeline.runs import read_run
from pipeline.runs.lock import hold
from pipeline.runs.storage import Folder
from tests.pipeline import plain
from tests.pipeline.clusters import Cluster, free_port
from tests.pipeline.processes import Command, meec, results, start
from tests.pipeline.test_own_files import slab

KEYS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}


@pytest.fixture
def bucket(monkeypatch):
    """A folder's URI on a local stand-in for S3, with a secret in it."""
    for name, value in KEYS.items():
        monkeypatch.setenv(name, value)
    port = free_port()
    with Command([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]) as server:
        server.until(lambda: "Running on" in server.err, "S3 was up")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(f"http://127.0.0.1:{port}/bucket", method="PUT"))
        yield f"s3://test:s3cr3t@bucket/a run?scheme=http&endpoint_override=127.0.0.1:{port}&region=us-east-1"


def job_file(tmp_path, job):
    (tmp_path / "job.toml").write_text(dump_job(job))
    return tmp_path / "job.toml"


def test_a_users_files_are_read_from_s3(tmp_path, bucket):
    for k, split in enumerate(("train", "test")):
        write_contents(tmp_path / "a.vtu", slab(1.0 + k))
        Folder.at(bucket).write(f"{split}/a.vtu", (tmp_path / "a.vtu").read_bytes())
    files = {split: bucket.replace("?", f"/{split}/*.vtu?") for split in ("train", "test")}
    job = parse_job({"data": {"pdes": "files", "files": files | {"field": "T", "source": "heating"}}})
    assert max(plain.errors(job, tmp_path / "out")["meec-tensor", "id"]) < 1e-4


@pytest.mark.slow
def test_workers_take_a_gpu_each_on_two_nodes_and_write_to_s3(tmp_path, bucket):
    train = {"models": ["mlp", "harmonic"], "n_train": 2, "steps": 5, "width": 8, "depth": 1}
    file = job_file(tmp_path, plain.small_job(train=train | {"workers": 2, "data_parallel": True}))
    with Cluster(KEYS) as cluster:
        nodes = cluster.add_node(cpus=2, gpus=1), cluster.add_node(cpus=1, gpus=1)
        words = ["run", file, "--out", bucket, "--address", cluster.address]
        with start(*words, env=cluster.env) as command:
            # Without GPUs, Ray Train would pack both workers on the first node.
            command.until(lambda: all(n.family("RayTrainWorker") for n in nodes), "each node had a worker")
            with pytest.raises(UsageError, match="in use"), hold(Folder.at(bucket)):
                pass
            assert command.wait() == 0, command.err
        assert "torch cannot use the cluster's GPUs" in command.err or torch.cuda.is_available()
        greedy = meec(*words, "--set", "train.workers=3", env=cluster.env, status=2)
        assert "a GPU each" in greedy.err and "room for 2" in greedy.err and "Making" not in greedy.err

    folder = Folder.at(bucket)
    assert "s3://bucket/a run/report.html" in command.out and "s3cr3t" not in command.out + command.err
    assert all(b"s3cr3t" not in folder.read(name) for name in folder.files())
    assert len(results(folder.read("results.csv").decode())) == 4
    alone = plain.errors(plain.small_job(train=train | {"batch": 2}), tmp_path / "alone")
    for key, errors in plain.stored_errors(read_run(bucket)).items():
        assert errors == pytest.approx(alone[key], rel=1e-5)
    shard = next(name for name in folder.files("data") if name.endswith(".parquet"))
    folder.write(shard, folder.read(shard)[:100])
    assert meec("check", bucket, status=1).out.startswith(f"{shard}: cut short")


@pytest.mark.long
def test_a_run_finishes_when_a_node_dies_in_each_stage(tmp_path):
    train = {
        "models": "mlp",
        "seeds": [0, 1],
        "steps": 1500,
        "width": 8,
        "depth": 1,
        "checkpoint_seconds": 0.1,
    }
    job, out = plain.small_job({"train": 60}, train), tmp_path / "out"
    with Cluster() as cluster:
        _, second, third = (cluster.add_node() for _ in range(3))
        words = ["run", job_file(tmp_path, job), "--out", out, "--address", cluster.address]
        with start(*words, env=cluster.env) as command:
            command.until(lambda: third.family("ray::meec_task"), "the third node made samples")
            third.kill()
            command.until(lambda: list(out.rglob("checkpoint.safetensors")), "a checkpoint was written")
            command.until(lambda: second.family("RayTrainWorker"), "the second node trained")
            second.kill()
            assert command.wait() == 0, command.err
    assert "Restarting the workers" in command.err
    for outcome in read_run(out).outcomes:
        unbroken = plain.errors(with_changes(job, {"train.seeds": outcome.seed}), tmp_path / "unbroken")
        assert list(outcome.scores["ood"].errors) == unbroken["mlp", "ood"]


@pytest.mark.slow
def test_a_folder_that_one_node_cannot_see_is_refused(tmp_path):
    (out := tmp_path / "out").mkdir()
    hide = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs tmpfs "$0" && exec "$@"',
        out,
    ]
    if not shutil.which("unshare") or subprocess.run([*hide, "true"]).returncode:
        pytest.skip("a folder cannot be hidden from one node here")
    with Cluster() as cluster:
        cluster.add_node()
        cluster.add_node(before=hide)
        command = meec(
            "generate", "quickstart", "--out", out, "--address", cluster.address, env=cluster.env, status=2
        )
    assert "shared folder" in command.err and not (out / "data").exists()


def autoscaling(address):
    """Ray's stand-in for a cloud: a head without CPUs, and a node that the autoscaler may add."""
    provider = {"type": "fake_multinode", "gcs_address": address, "use_node_id_as_ip": True}
    kinds = {
        "ray.head.default": {"resources": {"CPU": 0}, "max_workers": 0, "node_config": {}},
        "cpu": {
            "resources": {"CPU": 1, "object_store_memory": 10**8},
            "max_workers": 1,
            "node_config": {},
        },
    }
    commands = ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray")
    return {
        "cluster_name": "test",
        "provider": provider | {"disable_node_updaters": True, "disable_launch_config_check": True},
        "available_node_types": kinds,
        "head_node_type": "ray.head.default",
        "max_workers": 1,
        "idle_timeout_minutes": 10,
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
        **{f"{name}_commands": [] for name in commands},
    }


@pytest.mark.slow
def test_a_cluster_that_can_grow_is_waited_for(tmp_path):
    file, out = job_file(tmp_path, plain.small_job(train={"models": "mlp"})), tmp_path / "out"
    with Cluster({"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "0"}) as cluster:
        (tmp_path / "cluster.yaml").write_text(json.dumps(autoscaling(cluster.address)))
        cluster.add_node(f"--autoscaling-config={tmp_path / 'cluster.yaml'}", cpus=0)
        meec("generate", file, "--out", out, "--address", cluster.address, env=cluster.env)
    assert "All 3 shards" in meec("check", out).out
