import contextlib
import io
import shlex
import shutil
import sys
from dataclasses import dataclass
from unittest.mock import patch

import pytest

from pipeline.cli import main


@dataclass(frozen=True)
class Ran:
    out: str
    err: str


def command(line, status=0):
    """Run `meec LINE` in this process, so that torch is imported once."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["meec", *shlex.split(line)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == status, err.getvalue()
    return Ran(out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def meec_command():
    return command


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The example files, and a law fitted on each of the two heat problems."""
    folder = tmp_path_factory.mktemp("examples")
    with contextlib.chdir(folder):
        command("example .")
        command("fit plate.vtu --field temperature --fixed held --param conductivity --out heat.meec")
        command("fit strip.csv --field T --fixed xmin --fixed xmax --out strip.meec")
    return folder


@pytest.fixture
def run(examples, tmp_path, monkeypatch):
    """`command`, in a fresh copy of the examples."""
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return command
