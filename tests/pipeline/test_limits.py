"""What a job may use of its machine, and what it leaves in its folder."""

import os
from dataclasses import replace

import pytest
import torch

from pipeline.cluster.limits import usable_cpus, usable_memory
from pipeline.job import parse_job
from pipeline.report.pages import write_pages
from pipeline.runs import Figure, Run, Section, Table
from pipeline.runs.storage import Folder
from pipeline.training import device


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
