"""`meec fit`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import meec
from pipeline.cli import part_options as options


def fit(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Solutions or measurements of one law: meshes or tables."),
    ],
    field: Annotated[
        list[str],
        Option(
            metavar="NAME",
            help="The solved field. u,v joins columns into a vector. Repeat it for coupled fields.",
        ),
    ],
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    fixed: options.Fixed = None,
    param: options.Param = None,
    source: options.Source = None,
    flux: options.Flux = None,
    boundary: options.Boundary = None,
    model: Annotated[str, Option(metavar="NAME", help="meec-tensor, meec-net or harmonic.")] = "meec-tensor",
    steps: Annotated[int | None, Option(min=1, help="Training steps, if not the model's own number.")] = None,
    seed: Annotated[int, Option(min=0, help="Of the starting weights.")] = 0,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Where to draw the law, if not beside the model.")
    ] = None,
    length_unit: options.LengthUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    weld: options.Weld = False,
    positions: options.Positions = None,
    apart: options.Apart = False,
    convection: options.Convection = None,
    pressure: options.Pressure = None,
    force: options.Force = None,
    geometry: options.Geometry = None,
    thickness: options.Thickness = None,
    method: options.Method = None,
    time: options.Time = None,
    reaction: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=VALUE",
            help="The measured total force or heat flow that enters through a fixed region. A component may be "
            "free. For several frames, repeat it, or part the values with ';'.",
        ),
    ] = None,
    measured: Annotated[
        list[Path] | None,
        Option(
            metavar="TABLE", help="Measured points, where FILE is the specimen's mesh or solid. Repeatable."
        ),
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write one page on the law.")] = None,
    spacing: options.Spacing = None,
    strain: Annotated[
        str | None, Option(metavar="small|finite", help="Of a solid. By default the data choose.")
    ] = None,
    transient: Annotated[
        bool, Option("--transient", help="Use every time step of the file, or a table's column of times.")
    ] = False,
    initial: options.Initial = None,
) -> None:
    """Learn a law from your own simulations or measurements."""
    from meec.files.options.options import listed
    from pipeline.cli.console import reporting
    from pipeline.cli.fitting import Inputs, fit_files

    given: dict[str, object] = {
        "fixed": fixed,
        "param": param,
        "source": source,
        "flux": flux,
        "boundary": boundary,
    }
    given |= {"convection": convection, "pressure": pressure, "force": force}
    given |= {"geometry": geometry, "thickness": thickness, "method": method, "apart": apart}
    given |= {"transient": transient, "initial": initial}
    read = partial(
        meec.read,
        time=time,
        spacing=spacing,
        length_unit=length_unit,
        decimal=decimal,
        encoding=encoding,
        weld=weld,
        positions=positions,
        marching=transient,
    )
    with reporting():
        inputs = Inputs(files, measured or [], read, listed(field), given, reaction or [])
        fit_files(inputs, out, plot, report, model, steps, seed, strain)
