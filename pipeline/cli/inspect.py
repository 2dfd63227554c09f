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
    file: Annotated[Path, Argument(metavar="FILE", help="A mesh, a table, STEP, STL or a test curve.")],
    boundary: options.Boundary = None,
    plot: options.Plot = None,
    reading: options.Reading,
    testing: options.Testing,
) -> None:
    """List a file's fields, sets, boundary and spacing, or what a test curve holds."""
    from pipeline.cli.console import reporting
    from pipeline.cli.curves import inspect_curve, is_curve
    from pipeline.cli.summary import inspect_part

    with reporting():
        try:
            part = None if any(asdict(testing).values()) else meec.read(file, **asdict(reading))
        except ValueError:
            if not is_curve(file, reading):
                raise
            part = None
        if part is None:
            inspect_curve(file, testing, reading, plot)
        else:
            inspect_part(part, boundary, plot)
