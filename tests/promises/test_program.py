"""A program written against a release keeps working."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.pipeline.processes import CHECKOUT


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=CHECKOUT, capture_output=True, text=True)


@pytest.mark.slow
def test_a_program_of_the_first_release_runs(tmp_path):
    ran = python("-m", "tests.promises.program", tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert Path(tmp_path, "a.vtu").exists()
