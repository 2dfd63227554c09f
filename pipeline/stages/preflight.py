"""Refuse a job that cannot work, before any of it is done."""

from __future__ import annotations

from collections.abc import Sequence
from pkgutil import resolve_name

from meec.limits import MAX_POINTS
from pipeline.cluster.limits import usable_cpus, usable_memory
from pipeline.data.sources import Source
from pipeline.errors import UsageError
from pipeline.job import Job
from pipeline.runs.progress import say
from pipeline.runs.storage import Folder
from pipeline.stages.memory import check_memory, coarser


def check_job(job: Job, sources: Sequence[Source], local: bool, trains: bool) -> None:
    """The checks that need no Ray."""
    if local:
        check_memory(job, sources, usable_memory(), trains)
        _check_cpus("data.workers", job.data.workers)
        _check_cpus("train.workers", job.train.workers if trains else None)
    learns = trains and any(job.kind(label).learns for label in job.train.models)
    for source in sources:
        pool, wanted = len(source.splits["train"]), max(job.train.n_train)
        if learns and wanted > pool:
            raise UsageError(
                f"train.n_train asks for {wanted} samples, and the training pool of {source.name} "
                f"holds {pool}. Lower train.n_train, or raise data.train."
            )
    if trains and job.experiment is not None:
        resolve_name("pipeline.experiments:check_experiment")(job)

    for source in sources:
        if source.points > MAX_POINTS:
            raise UsageError(
                f"{source.name}: a sample would have about {source.points:,} points, and the limit is "
                f"{MAX_POINTS:,}. {coarser(job, source)}."
            )
        for label in job.train.models if trains and source.timed else ():
            if job.base(label) in ("meec-net", "harmonic"):
                raise UsageError(
                    f"train.models: {label} is steady, and {source.name} is in time. Use meec-tensor or a baseline."
                )
        if trains and "exact" in map(job.base, job.train.models):
            from datagen.exact import exact_model

            try:
                exact_model(source.name)
            except ValueError as error:
                raise UsageError(f"train.models: {error}") from None


def _check_cpus(key: str, workers: int | None) -> None:
    if workers and workers > (cpus := usable_cpus()):
        raise UsageError(
            f"{key}: the job needs {workers} workers with a CPU each, and this machine has {cpus}. "
            f"Set {key} = {cpus} or fewer, or join a cluster with --address."
        )


def check_cluster(job: Job, sources: Sequence[Source], folder: Folder, trains: bool) -> None:
    from pipeline.cluster import capacity

    capacity.require("data.workers", job.data.workers)
    if trains:
        capacity.require(
            "train.workers", job.train.workers, wants_gpu(job, telling=True) * job.train.gpu_share
        )
    try:
        check_memory(job, sources, max(node.memory for node in capacity.nodes()), trains)
    except UsageError:
        if not capacity.can_grow():
            raise
    capacity.require_shared(folder)


def wants_gpu(job: Job, telling: bool = False) -> bool:
    """As the job says, or else if the cluster has GPUs and the job has networks."""
    from pipeline.cluster import capacity

    networks = any(job.kind(m).stepped for m in job.train.models)
    present = capacity.slots(gpu=True) > 0
    wanted = present and networks if job.train.gpu is None else job.train.gpu
    if not (wanted and present) or capacity.gpus_work():
        return wanted
    kept = bool(job.train.gpu or job.train.workers)
    if telling:
        instead = "each worker trains on one core" if kept else "the training runs on all the CPUs"
        say(
            f"warning: torch cannot use the cluster's GPUs, so {instead}. Install a torch built for their CUDA."
        )
    return kept
