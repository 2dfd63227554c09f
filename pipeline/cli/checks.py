"""The checks of a job that hold wherever it runs."""

from __future__ import annotations

from pipeline.data.sources import open_sources
from pipeline.job import Job, with_changes
from pipeline.job.plugins.code import as_files, current
from pipeline.runs.progress import say
from pipeline.stages.plugins import with_plugins
from pipeline.stages.preflight import check_job
from pipeline.sweep.space import expand

READ_FROM_DISK = ("simjeb", "simjeb-force")  # sources whose files need exist only on the cluster


def check_order(job: Job, command: str) -> Job:
    """Returns the job to send: it holds the text of the modules that lie beside it."""
    loaded = with_plugins(job)
    for failure in filter(None, (x.failure for own in loaded.plugins.loaded.values() for x in own.values())):
        say(
            f"warning: here, {failure}\nThe job is sent all the same, since the cluster may have what is lacking."
        )
    if command == "sweep":
        expand(loaded)
    failed = [name for name, each in loaded.plugins.of("problems").items() if each.failure]
    if pdes := [name for name in job.data.pdes if name not in (*READ_FROM_DISK, *failed)]:
        here = with_changes(loaded, {"data.pdes": pdes})
        check_job(here, open_sources(here), local=False, trains=command != "generate")
    if not job.names_plugins():
        return job
    return with_changes(job, {"plugins": {"path": [], "files": as_files(current().modules)}})
