"""What installed packages add through entry points. Installing one is the user's consent to run it."""

from __future__ import annotations

import traceback
from importlib.metadata import EntryPoint, entry_points
from typing import Literal

Group = Literal["models", "problems", "terms", "readers"]


def installed(group: Group) -> dict[str, EntryPoint]:
    """By their short names. Nothing is imported."""
    return {entry.name: entry for entry in sorted(entry_points(group=f"meec.{group}"), key=lambda e: e.name)}


def traced(error: BaseException) -> str:
    """Its traceback, without the frames of Python's import machinery."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if "importlib" not in frame.filename]
    return "".join(report.format()).rstrip()
