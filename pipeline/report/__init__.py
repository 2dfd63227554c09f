"""A run's report, as HTML, Markdown, LaTeX and plain text. A `Section` on the run adds to it."""

from pipeline.report.pages import write_pages
from pipeline.report.run_report import text_report, write_report

__all__ = ["text_report", "write_pages", "write_report"]
