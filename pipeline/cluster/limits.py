"""The CPUs and the memory that this process may use. Ray counts the whole machine's."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import psutil


def usable_cpus(root: Path = Path("/")) -> int:
    """Within the affinity mask, every cgroup's quota, and SLURM's allocation."""
    found = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        found += [max(quota[0] // quota[1], 1)] if len(quota) == 2 else []
    return min(found + _stated("SLURM_CPUS_ON_NODE"))


def usable_memory(root: Path = Path("/")) -> int:
    """Bytes, likewise."""
    found = [psutil.virtual_memory().total]
    for group in _groups(root, "memory"):
        found += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    by_cpus = [each * cpus for each in _stated("SLURM_MEM_PER_CPU") for cpus in _stated("SLURM_CPUS_ON_NODE")]
    return min(found + [2**20 * megabytes for megabytes in _stated("SLURM_MEM_PER_NODE") + by_cpus])


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in either version."""
    top, lines = root / "sys/fs/cgroup", ["0::/", f"0:{controller}:/"]
    with contextlib.suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, place in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            inner = Path(place.lstrip("/"))
            yield from (top / (controllers and controller) / each for each in (inner, *inner.parents))


def _numbers(*files: Path) -> list[int]:
    """None at all where a file is missing, or says that there is no limit."""
    try:
        words = [word for file in files for word in file.read_text().split()]
    except OSError:
        return []
    return [*map(int, words)] if all(word.isdecimal() for word in words) else []


def _stated(name: str) -> list[int]:
    text = os.environ.get(name, "")
    return [int(text)] if text.isdecimal() and int(text) else []
