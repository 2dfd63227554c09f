"""The commands where memory runs out, where no cache can be written, and in an ASCII locale."""

import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import torch

import meec
from meec.files.contents import Contents
from meec.files.readers import read_contents
from meec.files.writers import write_contents
from meec.memory import RAN_OUT
from tests.meec.files.meshes import square
from tests.meec.files.writers import write_list

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals")
LIMIT = """
import psutil, resource, pipeline.cli.summary
room = psutil.Process().memory_info().vms + 70 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
"""
INSTEAD = "import os, signal, time, meec; meec.read = lambda *_, **__: ({})"


def start(prelude, line, folder, **variables):
    script = f"{prelude}\nfrom pipeline.cli.watch import launch; launch()"
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-c", script, *line.split()],
        cwd=folder,
        env=os.environ | paths | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    )


def ended(process):
    said = process.communicate()[1]
    return process.returncode, said


@linux
def test_a_cloud_too_large_for_the_memory_gets_one_line(tmp_path):
    write_contents(tmp_path / "a.parquet", Contents("", np.random.default_rng(0).random((60_000, 3))))
    assert ended(start(LIMIT, "inspect a.parquet", tmp_path)) == (1, f"error: {RAN_OUT}\n")


@linux
@pytest.mark.parametrize(
    ("death", "status", "said"),
    [
        ("os.write(2, b'terminate called: std::bad_alloc'), os.abort()", 1, f"error: {RAN_OUT}\n"),
        (
            "os.write(2, b'OpenBLAS error: Memory allocation still failed'), os._exit(1)",
            1,
            f"error: {RAN_OUT}\n",
        ),
        ("os.kill(os.getpid(), signal.SIGKILL)", 1, f"The likely cause: {RAN_OUT}\n"),
        ("os.write(2, b'another fault'), os._exit(3)", 3, "another fault"),
    ],
)
def test_a_death_in_compiled_code_is_explained(tmp_path, death, status, said):
    found, text = ended(start(INSTEAD.format(death), "inspect a.vtu", tmp_path))
    assert found == status and text.endswith(said) and "terminate" not in text and text.count("\n") <= 1


@linux
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_to_the_command_ends_its_work(tmp_path, sent, status):
    waiting = INSTEAD.format("print(flush=True), time.sleep(1000)")
    process = start(f"{waiting}; signal.signal(2, signal.default_int_handler)", "inspect a.vtu", tmp_path)
    process.stdout.readline()
    assert len(psutil.Process(process.pid).children()) == 1
    process.send_signal(getattr(signal, sent))
    assert ended(process)[0] == status  # the pipes close only once the child is gone


def test_torchs_own_report_becomes_a_memory_error():
    model = meec.Formula(lambda u, gradient, params: (torch.empty(2**58), None))
    points = square().points
    rim = (points % 1 == 0).any(axis=1)
    with pytest.raises(MemoryError, match="Memory ran out"):
        model.solve(meec.Problem(points, rim, rim, points[:, 0]))


def test_a_name_in_a_file_is_no_sign_of_memory(meec_command, tmp_path):
    write_contents(tmp_path / "out of memory.vtu", square())
    assert "no time steps" in meec_command(f"inspect '{tmp_path}/out of memory.vtu' --time 1", status=2).err


@pytest.mark.slow
def test_fit_and_predict_in_an_ascii_locale(tmp_path):
    folder, part = tmp_path / "Prüfung", square(6)
    write_contents(
        folder / "Wärme.vtu",
        square(6, fields={"θ [°C]": part.points[:, 0], "Maß": part.points[:, 0] % 1 == 0}),
    )
    write_list(folder / "a.pvd", "Collection", ['<DataSet file="W&#228;rme.vtu"/>'])
    variables = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    for line in (
        "fit a.pvd --field θ --fixed Maß --model harmonic --out Maß.meec",
        "predict Maß.meec Wärme.vtu --compare --plot Lösung.png --out Lösung.csv",
    ):
        status, said = ended(start("", line, folder, **variables))
        assert status == 0, said
    result = read_contents(folder / "Lösung.csv")
    assert result.array("θ") == pytest.approx(part.points[:, 0]) and result.unit("θ") == "°C"


@pytest.mark.slow
def test_the_library_loads_where_no_cache_folder_can_be_written(tmp_path):
    """Numba looks for the folder when a kernel is declared. Root may write anywhere, but not below a file."""
    (tmp_path / "file").touch()
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file" / "below"))
    variables["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    prelude = (
        "from meec import *; from meec.linalg.compiled import compiled; assert compiled()(lambda: 1)() == 1"
    )
    (tmp_path / "prelude.py").write_text(prelude)
    status, said = ended(start("import prelude", "--help", tmp_path, **variables))
    assert status == 0, said
