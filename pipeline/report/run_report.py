"""The sections of a run's report."""

from __future__ import annotations

from pipeline.errors import RunError
from pipeline.job import dump_job
from pipeline.report.pages import write_pages
from pipeline.report.tables import (
    cost_table,
    error_tables,
    failure_table,
    law_table,
    version_table,
    warning_table,
)
from pipeline.report.text import text_table
from pipeline.runs import Run, Section

SPLIT_NOTE = (
    "ID samples are drawn like the training samples. OOD samples have other geometries and conditions."
)
PAPER_NOTE = (
    "A row named paper quotes the published figures for the model above it, on the authors' own data."
)


def write_report(run: Run) -> None:
    """Write report.html, report.md, report.tex and figures/ into the run's folder."""
    about = run.job.about
    lead = f"Reproduces: {about.reproduces}" if about.reproduces else ""
    write_pages(run.folder, about.title or about.name, lead, sections(run), dump_job(run.job))


def text_report(run: Run) -> str:
    """The error tables, and those of the added sections, for a terminal."""
    return "\n\n".join(map(text_table, [*error_tables(run), *(t for s in run.sections for t in s.tables)]))


def sections(run: Run) -> list[Section]:
    from pipeline.report.curves import size_figures, training_figures  # Matplotlib is slow to import

    errors = error_tables(run)
    notes = [SPLIT_NOTE] * any("ood" in outcome.scores for outcome in run.outcomes)
    notes += [PAPER_NOTE] * any(table.quoted for table in errors)
    failures, warnings, cost = failure_table(run), warning_table(run), cost_table(run)
    laws, versions = law_table(run), version_table(run)
    before = [
        Section("Errors", " ".join(notes), tables=tuple(errors)),
        Section("Learned laws", tables=(laws,) if laws.rows else ()),
        Section("Failures", tables=(failures,) if failures.rows else ()),
        Section("Error against training-set size", figures=tuple(size_figures(run.outcomes))),
    ]
    after = [
        field_section(run),
        Section("Training", figures=tuple(training_figures(run.outcomes))),
        Section("Cost", tables=(cost,) if cost.rows else ()),
        Section("Warnings", tables=(warnings,) if warnings.rows else ()),
        Section("Versions", tables=(versions,) if versions.rows else ()),
    ]
    return [s for s in [*before, *run.sections, *after] if s.text or s.tables or s.figures]


def field_section(run: Run) -> Section:
    from pipeline.report.fields import field_figures

    try:
        return Section("Fields", figures=tuple(field_figures(run)))
    except (RunError, KeyError) as error:  # the tables do not need data/, which may have been left behind
        return Section("Fields", f"Not drawn, since a sample is missing from the run's data: {error}")
