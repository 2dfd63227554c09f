"""`meec inspect`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument

import meec
from pipeline.cli import part_options as options


@options.grouped
def inspect(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="A mesh, a table, STEP or STL.")],
    boundary: options.Boundary = None,
    plot: options.Plot = None,
    reading: options.Reading,
) -> None:
    """List a file's fields, sets, boundary and spacing."""
    from pipeline.cli.console import reporting
    from pipeline.cli.summary import inspect_part

    with reporting():
        inspect_part(meec.read(file, **asdict(reading)), boundary, plot)
