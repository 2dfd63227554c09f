import json
import os
import shlex
import signal
import subprocess
import sys
import tomllib

import pytest
import yaml
from typer.testing import CliRunner

from pipeline.cli import app
from pipeline.cluster.embedded import QUIET
from pipeline.errors import RunError, UsageError
from pipeline.job import dump_job
from tests.pipeline import plain, slurm
from tests.pipeline.clusters import Cluster, free_port
from tests.pipeline.processes import Command, meec, results, start, wait_for

ODD = "a b 'c' \"d\" $HOME $(touch pwned) `e` %s {{ f }} é"
TRAIN = {"models": ["mlp", "pointnet"], "steps": 5, "width": 8, "depth": 1}


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.toml").write_text(dump_job(plain.small_job(train=TRAIN, about={"name": ODD})))
    return str(tmp_path / "job.toml")


@pytest.fixture
def quiet(tmp_path):
    """Keeps the Ray that a batch script starts on loopback."""
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}\n")
    return QUIET | {"HOME": str(tmp_path)}


def submit(*words):
    return CliRunner().invoke(app, ["submit", *map(str, words)], catch_exceptions=False).stdout


def program(folder, name, body):
    (folder / name).write_text(f"#!/bin/bash\n{body}\n")
    (folder / name).chmod(0o755)
    return folder / name


@pytest.mark.parametrize("to", ["ray", "kuberay"])
def test_odd_text_reaches_the_cluster_as_text_and_no_token_does(tmp_path, monkeypatch, job, to):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "t0ken")
    python = program(tmp_path, f"py {ODD}", 'cat > job; printf "%s\\0" "$@" > words')
    out = f"/data/{ODD}\n#\u2028\x85😀"
    text = submit(job, "--to", to, "--dry-run", "--python", python, "--out", out, "--set", "data.seed=7")
    entrypoint = json.loads(text)["entrypoint"] if to == "ray" else yaml.safe_load(text)["spec"]["entrypoint"]
    subprocess.run(entrypoint, shell=True, cwd=tmp_path, check=True)
    assert (tmp_path / "words").read_text().split("\0")[3:-1] == [
        "run",
        "/dev/stdin",
        "--address",
        "auto",
        "--out",
        out,
    ]
    sent = tomllib.loads((tmp_path / "job").read_text())
    assert (sent["about"]["name"], sent["data"]["seed"]) == (ODD, 7)
    assert "t0ken" not in text
    assert not (tmp_path / "pwned").exists()


def test_kubectl_is_given_a_rayjob_of_the_size_asked(tmp_path, monkeypatch):
    program(tmp_path, "kubectl", f'echo "$@"; /bin/cat > {tmp_path}/sent')
    monkeypatch.setenv("PATH", str(tmp_path))
    size = ["--nodes", 2, "--max-nodes", 5, "--cpus", 3, "--gpus", 1]
    names = ["--image", "example.org/m:1", "--volume", "123", "--secret", "keys", "--namespace", "lab"]
    assert submit("sweep", "--to", "kuberay", *size, *names) == "create --filename -\n"
    sent = yaml.safe_load((tmp_path / "sent").read_text())
    assert (sent["apiVersion"], sent["kind"]) == ("ray.io/v1", "RayJob")
    assert sent["metadata"] == {"generateName": "meec-sweep-", "namespace": "lab"}
    assert sent["spec"]["entrypoint"].endswith("sweep /dev/stdin --address auto --out /data/runs/sweep")
    cluster = sent["spec"]["rayClusterSpec"]
    assert (cluster["authOptions"], cluster["enableInTreeAutoscaling"]) == ({"mode": "token"}, True)
    (workers,) = cluster["workerGroupSpecs"]
    assert (workers["replicas"], workers["maxReplicas"]) == (1, 4)
    for pod in (group["template"]["spec"] for group in (cluster["headGroupSpec"], workers)):
        (container,) = pod["containers"]
        assert container["resources"]["limits"] == {"cpu": "3", "memory": "10Gi", "nvidia.com/gpu": "1"}
        assert container["envFrom"] == [{"secretRef": {"name": "keys"}}]
        assert container["volumeMounts"][0]["name"] == pod["volumes"][0]["name"]
        assert pod["volumes"][0]["persistentVolumeClaim"] == {"claimName": "123"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--to slrum", "Did you mean 'slurm'"),
        ("--to ray --nodes 2", "--nodes does not apply"),
        ("--to ray --address ray://127.0.0.1:10001", "Jobs server"),
        ("--to ray --address http://me:s3cr3t@127.0.0.1:8265", "credentials"),
        ("--to slurm --out s3://me:s3cr3t@bucket/run", "credentials"),
        ("--to kuberay --out s3://bucket/run?secret_key=s3cr3t", "credentials"),
        ("--to slurm --nodes 0", "1 or more"),
        ("--to slurm --time soon", "--time cannot be"),
        ("--to slurm --partition a\n#SBATCH", "--partition cannot be"),
        ("--to slurm --nodes 2 --cpus 2 --set train.workers=5", "5 workers, and gets 4 CPUs"),
        ("--to slurm --set train.gpu=true", "gets 0"),
        ("--to slurm --set data.pdes=darsy", "Did you mean 'darcy'"),
        ("--to slurm --command sweep", r"no \[sweep\]"),
        ("--to slurm --template absent.j2", "Cannot use the template"),
        ("--to kuberay --out /tmp/run", "would vanish"),
        ("--to kuberay --nodes 3 --max-nodes 2", "--max-nodes must"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_sent(job, words, message):
    with pytest.raises(UsageError, match=message) as caught:
        submit(job, "--dry-run", *words.split(" "))
    assert "s3cr3t" not in str(caught.value)


def test_a_missing_or_refusing_sbatch_is_reported(tmp_path, monkeypatch, job):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UsageError, match="Cannot run sbatch"):
        submit(job, "--to", "slurm")
    program(tmp_path, "sbatch", "exit 3")
    with pytest.raises(RunError, match="sbatch refused"):
        submit(job, "--to", "slurm")


def test_a_template_of_ones_own_is_filled(tmp_path, job):
    (tmp_path / "mine").write_text("{{ nodes }} {{ cpus }} {{ account | shell }}")
    words = ["--nodes", 2, "--account", "lab", "--set", "train.workers=5", "--template", tmp_path / "mine"]
    assert submit(job, "--to", "slurm", "--dry-run", *words) == "2 3 lab"


@pytest.mark.slow
def test_a_job_submitted_to_a_two_node_cluster_returns_its_report_and_status(tmp_path, job):
    port = free_port()
    words = ["submit", job, "--to", "ray", "--address", f"127.0.0.1:{port}", "--out", tmp_path / ODD]
    with Cluster() as cluster:
        assert "No Ray Jobs server" in meec(*words, env=cluster.env, status=2).err
        head = cluster.add_node(
            "--include-dashboard=true", "--dashboard-host=127.0.0.1", f"--dashboard-port={port}"
        )
        cluster.add_node()
        done = meec(*words, "--set", "train.workers=2", env=cluster.env)
        assert "Relative L2 error" in done.out
        assert f"Report: {tmp_path / ODD}/report.html" in done.out
        assert cluster.env["RAY_AUTH_TOKEN"] not in done.out + done.err
        assert len(results((tmp_path / ODD / "results.csv").read_text())) == 4

        assert "room for 2" in meec(*words, "--set", "train.workers=3", env=cluster.env, status=2).out
        assert (
            "refused the token" in meec(*words, env=cluster.env | {"RAY_AUTH_TOKEN": "wrong"}, status=2).err
        )

        python = program(tmp_path, "slow", f"echo $$ > {tmp_path}/pid; echo at''work; exec sleep 600")
        with start(*words, "--python", python, env=cluster.env) as command:
            command.until(lambda: "atwork" in command.out, "the log was followed")
            command.process.send_signal(signal.SIGINT)
            assert command.wait() == 130
        wait_for(
            lambda: not os.path.exists(f"/proc/{int((tmp_path / 'pid').read_text())}"), "the job to stop"
        )
        assert head.process.poll() is None


@pytest.mark.slow
@pytest.mark.parametrize("fails", [False, True])
def test_the_batch_script_runs_on_two_stand_in_nodes_and_carries_the_status(tmp_path, job, quiet, fails):
    program(tmp_path, "scontrol", "printf '127.0.0.1\\n127.0.0.1\\n'")
    stumble = "[ -e stumbled ] || { touch stumbled; exit 1; }" if fails else ":"  # a first start that fails
    program(tmp_path, "srun", f'{stumble}; exec {shlex.quote(sys.executable)} -m tests.pipeline.srun "$@"')
    out = tmp_path / "srun" / "under a file" if fails else tmp_path / ODD
    size = ["--nodes", 1 if fails else 2, "--cpus", 1, "--set", f"data.workers={1 if fails else 2}"]
    (tmp_path / "script").write_text(
        submit(job, "--to", "slurm", "--dry-run", "--command", "generate", "--out", out, *size)
    )
    env = quiet | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_NODELIST": "n[1-2]"}
    with Command(["bash", tmp_path / "script"], env, cwd=tmp_path) as script:
        assert script.wait() == (2 if fails else 0), script.out + script.err
        wait_for(lambda: not script.family(), "Ray to end", 120)
    assert ("Cannot write" in script.err) == fails
    assert fails or list(out.rglob("*.parquet"))


@pytest.mark.slow
@pytest.mark.skipif(not slurm.can_start(), reason="needs slurm-wlm, root, and no network but loopback")
def test_a_real_slurm_runs_the_job(tmp_path, job, quiet):
    with slurm.slurm() as env:
        options = ["--cpus", 2, "--memory", 6, "--time", "20", "--partition", "main", "--out", ODD]
        options += ["--set", "train.workers=1"]
        number = meec("submit", job, "--to", "slurm", *options, env=env | quiet, cwd=tmp_path).out.split()[-1]

        def state():
            words = ["squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={number}"]
            found = subprocess.check_output(words, env=os.environ | env, text=True).strip()
            return found not in ("PENDING", "RUNNING", "COMPLETING") and found

        assert wait_for(state, "the job to end") == "COMPLETED", (
            tmp_path / f"slurm-{number}.out"
        ).read_text()
    assert "Relative L2 error" in (tmp_path / f"slurm-{number}.out").read_text()
    assert len(results((tmp_path / ODD / "results.csv").read_text())) == 4
