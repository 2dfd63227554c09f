"""A run's results: the files, and the text for the terminal."""

from __future__ import annotations

from pipeline.report import text_report, write_report
from pipeline.runs.csv_text import csv_text
from pipeline.runs.run import COLUMNS, Run


def publish(run: Run) -> None:
    """Write results.csv and the report."""
    run.folder.write("results.csv", csv_text(COLUMNS, (list(row.values()) for row in run.rows())))
    write_report(run)


def summary(run: Run) -> str:
    return f"{text_report(run)}\n\nReport: {run.folder / 'report.html'}"
