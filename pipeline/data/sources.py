"""Where samples come from. A new source is one module and one line in `SOURCES`."""

from __future__ import annotations

from pkgutil import resolve_name

from pipeline.data.source import Source
from pipeline.errors import UsageError, suggest
from pipeline.job import Job

__all__ = ["SOURCES", "Source", "open_sources"]

# Name in `data.pdes` -> "module:callable", called with (name, job). Every PDE of `datagen` is a source too.
SOURCES = {
    "files": "pipeline.data.files.source:FileSource",
    "simjeb": "pipeline.data.brackets.source:open_source",
    "bracket": "pipeline.data.brackets.source:open_source",
    "simjeb-force": "pipeline.data.brackets.source:open_source",
    "bracket-force": "pipeline.data.brackets.source:open_source",
}


def open_sources(job: Job) -> list[Source]:
    """The job's sources, checked. Nothing is generated yet."""
    from datagen.pdes import PDES

    known = dict.fromkeys(PDES, "pipeline.data.pde:PdeSource") | SOURCES
    for name in job.data.pdes:
        if name not in known:
            raise UsageError(f"data.pdes: unknown PDE {name!r}. {suggest(name, known)}")
    return [resolve_name(known[name])(name, job) for name in job.data.pdes]
