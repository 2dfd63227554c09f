"""Rough memory needs, to refuse a job that cannot fit and to limit the workers of one that can."""

from __future__ import annotations

from collections.abc import Sequence

from pipeline.data.sources import Source
from pipeline.errors import UsageError
from pipeline.job import Job

PROCESS = 400_000_000  # Python with torch
CASE_BYTES = 300  # for each edge of a training sample that is held ready


def training_memory(job: Job, source: Source, label: str) -> int:
    kind, settings = job.kind(label), job.settings(label)
    edges = source.edges
    needed = PROCESS + source.complex_memory + kind.learns * max(job.train.n_train) * edges * CASE_BYTES
    if kind.stepped:
        width, depth = settings.width or 64, settings.depth or 4
        # float32: a few activations a layer, and a dozen matrices for each weight matrix under SOAP.
        needed += 4 * depth * (3 * edges * width + 12 * width**2)
    return needed


def check_memory(job: Job, sources: Sequence[Source], available: float, trains: bool) -> None:
    """`available` is the memory of the largest node."""
    for source in sources:
        size = f"about {source.points:,} points"
        needs = [
            (max(source.task_memory, source.complex_memory), f"A sample of {size}", coarser(job, source))
        ]
        for label in job.train.models if trains else ():
            what = f"Training {label} on {max(job.train.n_train):,} samples of {size}"
            needs.append((training_memory(job, source, label), what, "Lower train.n_train, width or depth"))
        for needed, what, advice in needs:
            if needed > available:
                raise UsageError(
                    f"{source.name}: {what} needs about {needed / 1e9:,.1f} GB of memory, and there are "
                    f"{available / 1e9:,.1f} GB. {advice}."
                )


def coarser(job: Job, source: Source) -> str:
    """How to make a source's samples smaller."""
    if source.name == "files":
        return "Use coarser meshes"
    table = source.name.removesuffix("-force")
    return f"Lower data.{table}.points" if hasattr(job.data, table) else "Raise data.h"
