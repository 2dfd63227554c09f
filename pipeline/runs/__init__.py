"""A run's folder: what it stores, and how to read it back."""

from pipeline.runs.outcome import Outcome, Scores
from pipeline.runs.run import Run, read_run
from pipeline.runs.section import Figure, Section, Table

__all__ = ["Figure", "Outcome", "Run", "Scores", "Section", "Table", "read_run"]
