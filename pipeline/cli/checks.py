"""The checks of a job that hold wherever it runs."""

from __future__ import annotations

from pipeline.data.sources import open_sources
from pipeline.job import Job, with_changes
from pipeline.stages.preflight import check_job
from pipeline.sweep.space import expand

READ_FROM_DISK = ("simjeb", "simjeb-force")  # sources whose files need exist only on the cluster


def check_order(job: Job, command: str) -> None:
    if command == "sweep":
        expand(job)
    if pdes := [name for name in job.data.pdes if name not in READ_FROM_DISK]:
        here = with_changes(job, {"data.pdes": pdes})
        check_job(here, open_sources(here), local=False, trains=command != "generate")
