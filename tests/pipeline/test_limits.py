"""What a job may use of its machine, and what it leaves in its folder."""

import os
import tomllib
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import ray
import torch
from packaging.requirements import Requirement
from packaging.version import Version

from pipeline.cluster import growth
from pipeline.cluster.limits import usable_cpus, usable_memory
from pipeline.job import parse_job
from pipeline.report.pages import write_pages
from pipeline.runs import Figure, Run, Section, Table
from pipeline.runs.storage import Folder
from pipeline.training import device
from pipeline.training.trainer import _Trainer
from tests.pipeline import processes


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sixteen CPUs, under a pretended root."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    for name in ("SLURM_CPUS_ON_NODE", "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return usable_cpus(tmp_path), usable_memory(tmp_path)

    return write


def test_a_cgroup_above_ours_bounds_the_plan(machine):
    group = "sys/fs/cgroup/slurm/job"
    own = {"proc/self/cgroup": "0::/slurm/job/step\n", f"{group}/step/cpu.max": "max 100000\n"}
    assert machine(own)[0] == 16
    assert machine({f"{group}/cpu.max": "350000 100000\n", f"{group}/memory.max": "5000\n"}) == (3, 5000)


def test_a_cgroup_of_version_one_does_too(machine):
    files = {"proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n"}
    files |= {
        f"sys/fs/cgroup/cpu/job/cpu.cfs_{name}_us": x for name, x in (("quota", "200"), ("period", "100"))
    }
    assert machine(files | {"sys/fs/cgroup/memory/job/memory.limit_in_bytes": "7000"}) == (2, 7000)


def test_slurms_allocation_does_too(machine, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert machine({}) == (4, 400 * 2**20)


def test_a_worker_turns_tf32_off(monkeypatch):
    monkeypatch.setattr(device.ray, "get_gpu_ids", list)
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    assert device.worker_device() == device.CPU and not torch.backends.cudnn.allow_tf32


def test_a_job_takes_an_earlier_ones_figures_and_tables_away_and_no_other_file(tmp_path):
    folder = Folder.at(tmp_path)
    run = Run(folder, parse_job({}), {}, (), ())
    for name in ("old (1)", "new"):
        table = Table(name=name, caption="", columns=["a"], rows=[[1]])
        sections = (Section(name, tables=(table,), figures=(Figure(name, "", b"png"),)),)
        replace(run, sections=sections).save()
        write_pages(folder, "title", "", sections, "")
        folder.write("figures/mine.png", "mine")
    assert folder.files("figures") + folder.files("tables") == [
        "figures/mine.png",
        "figures/new.png",
        "tables/new.csv",
    ]


@pytest.mark.parametrize(("most", "seconds", "expected"), [(9, 1e4, 6), (4, 1e4, 4), (9, 60, 2)])
def test_an_autoscaler_is_asked_for_a_worker_for_each_training_if_that_pays(
    monkeypatch, most, seconds, expected
):
    asked, sizes = [], [2]

    def slots(*_):
        sizes.append(min(sizes[-1] + 1, most, len(asked[-1])) if asked else 2)
        return sizes[-1]

    pretended = {
        "slots": slots,
        "can_grow": lambda: True,
        "request_resources": lambda bundles: asked.append(bundles),
    }
    for name, value in (pretended | {"POLL": 0.0}).items():
        monkeypatch.setattr(growth, name, value)
    monkeypatch.setattr(growth.time, "monotonic", count(step=30).__next__)
    with growth.grown(6, False, 0, seconds):
        assert sizes[-1] == expected
    assert asked == ([[{"CPU": 1}] * 6, []] if expected > 2 else [])


def test_arm_linux_needs_no_gmsh_and_ray_is_bounded_where_we_override_it():
    listed = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"][
        "dependencies"
    ]
    needs = {own.name: own for own in map(Requirement, listed)}
    for machine, wanted in (("aarch64", False), ("x86_64", True)):
        assert needs["gmsh"].marker.evaluate({"sys_platform": "linux", "platform_machine": machine}) is wanted
    major, minor = Version(ray.__version__).release[:2]
    assert ray.__version__ in needs["ray"].specifier and f"{major}.{minor + 1}" not in needs["ray"].specifier
    assert all(
        hasattr(_Trainer.__base__, name) for name in ("_create_default_callbacks", "_register_sigint_handler")
    )


@pytest.mark.slow
def test_without_gmsh_a_file_is_read_and_meshing_says_what_it_lacks(tmp_path):
    (tmp_path / "gmsh.py").write_text("raise ModuleNotFoundError(name='gmsh')")
    x, y = np.indices((6, 6)).reshape(2, -1)
    np.savetxt(tmp_path / "a.csv", np.c_[x, y, x * y], delimiter=",", header="x,y,T", comments="")
    given = {
        "cwd": tmp_path,
        "env": {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])},
    }
    assert "T" in processes.meec("inspect", "a.csv", **given).out
    assert "gmsh is not installed" in processes.meec("example", "demo", status=1, **given).err
