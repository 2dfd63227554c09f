"""`meec inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from pipeline.cli import part_options as options


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A mesh, a table, STEP or STL.")],
    boundary: options.Boundary = None,
    plot: options.Plot = None,
    spacing: options.Spacing = None,
    length_unit: options.LengthUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    weld: options.Weld = False,
) -> None:
    """List a file's fields, sets, boundary and spacing."""
    from meec.files.loading import Reading
    from pipeline.cli.console import reporting
    from pipeline.cli.summary import inspect_file

    with reporting():
        inspect_file(file, Reading(length_unit, decimal, encoding, spacing, weld), boundary, plot)
