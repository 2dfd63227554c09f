"""`meec inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

import meec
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
    positions: options.Positions = None,
    time: options.Time = None,
) -> None:
    """List a file's fields, sets, boundary and spacing."""
    from pipeline.cli.console import reporting
    from pipeline.cli.summary import inspect_part

    with reporting():
        part = meec.read(
            file,
            time=time,
            length_unit=length_unit,
            decimal=decimal,
            encoding=encoding,
            spacing=spacing,
            weld=weld,
            positions=positions,
        )
        inspect_part(part, boundary, plot)
