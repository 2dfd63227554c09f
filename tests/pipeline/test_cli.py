"""The command line, where it must answer without Ray."""

import subprocess
import sys
import zipfile

import pytest

from pipeline.cli import main
from tests.pipeline.clusters import free_port
from tests.pipeline.processes import CHECKOUT


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """The one message with which a command exits 2."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pipeline.cluster.connect.embedded_ray", lambda: pytest.fail("Ray was started"))

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["meec", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == 2 and out == "" and err.startswith("error: ") and err.count("\n") == 1
        return err

    return run


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "pipeline", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"torch", "ray", "numpy"}
    assert all(command in done.stdout for command in ("run", "generate", "report", "check"))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["data.pdes=darcey"], "Did you mean 'darcy'"),
        (["data.size=3"], "Unknown key 'data.size'"),
        (["train.n_train=500"], "raise data.train"),
        (["data.h=0.00001"], "Raise data.h"),
        (["data.h=1e-300"], "Raise data.h"),
        (["data.train=1000000", "train.n_train=1000000"], "GB of memory"),
        (["data.overrides.angel=3"], "no setting 'angel'"),
        (["data.overrides.angle=north"], "number"),
        (["data.overrides.holes=[[0.5, 0.5, 0.9]]"], "data.overrides"),
        (["train.workers=100000"], "train.workers"),
    ],
)
def test_a_job_that_cannot_work_is_refused_before_anything_is_written(tmp_path, refusal, changes, expected):
    assert expected in refusal("run", "quickstart", *(f"--set={change}" for change in changes))
    assert list(tmp_path.iterdir()) == []


def test_a_bad_job_file_is_refused(tmp_path, refusal):
    (tmp_path / "broken.toml").write_text("[data]\nh = \n")
    (tmp_path / "binary.toml").write_bytes(bytes(range(256)))
    assert "line 2" in refusal("run", "broken.toml")
    assert "not valid TOML" in refusal("run", "binary.toml")
    assert "Did you mean 'quickstart'" in refusal("generate", "quikstart")


@pytest.mark.parametrize("out", ["file", "file/below", "/proc/run", "", "nonsense://bucket/run"])
def test_an_unwritable_folder_is_refused(tmp_path, refusal, out):
    (tmp_path / "file").write_text("mine")
    assert out in refusal("run", "quickstart", "--out", out)
    assert (tmp_path / "file").read_text() == "mine"


def test_an_address_without_a_cluster_is_refused(refusal):
    assert "No Ray cluster answers" in refusal("run", "quickstart", "--address", f"127.0.0.1:{free_port()}")
    assert "HOST:PORT" in refusal("run", "quickstart", "--address", "http://127.0.0.1:8265")


def test_a_folder_without_a_run_is_refused(refusal):
    assert "no finished run" in refusal("report", ".")
    assert "no data set" in refusal("check", "nowhere")


def test_the_wheel_holds_every_module_job_and_template(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    for package in ("meec", "datagen", "pipeline", "jobs"):
        files = [p for p in (CHECKOUT / package).rglob("*") if p.is_file() and "__pycache__" not in p.parts]
        assert [path for path in files if not (site / path.relative_to(CHECKOUT)).exists()] == []
    script = "from pipeline.job import shipped_jobs; print(shipped_jobs()['quickstart'])"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=site, text=True)
    assert found.strip() == str(site / "jobs" / "quickstart.toml")
