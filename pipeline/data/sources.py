"""Where samples come from. A new source is one module and one line in `SOURCES`."""

from __future__ import annotations

from pkgutil import resolve_name

from meec.plugins import installed
from pipeline.data.source import Source
from pipeline.errors import RunError, UsageError, suggest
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
    """The job's sources, checked, without a plug-in that could not be loaded. Nothing is generated yet."""
    from datagen.pdes import PDES

    own = job.plugins.of("problems")
    known = dict.fromkeys([*PDES, *own], "pipeline.data.pde:PdeSource") | SOURCES
    for name in job.data.pdes:
        if name not in known:
            advice = (
                f"{suggest(name, [*known, *installed('problems')])} One of your own is named module:Name."
            )
            raise UsageError(f"data.pdes: unknown PDE {name!r}. {advice}")
    failures = {name: each.failure for name, each in own.items() if each.failure}
    if failures and failures.keys() >= set(job.data.pdes):
        raise RunError("\n".join(failures.values()))
    return [resolve_name(known[name])(name, job) for name in job.data.pdes if name not in failures]
