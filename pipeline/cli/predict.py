"""`meec predict`."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import meec
from pipeline.cli import part_options as options


@options.grouped
def predict(
    *,
    model: Annotated[Path, Argument(metavar="MODEL", help="A file that `meec fit` wrote.")],
    files: Annotated[list[Path], Argument(metavar="FILE...", help="New parts: meshes, tables, STEP or STL.")],
    out: Annotated[
        Path,
        Option(
            metavar="FILE|DIR",
            help="The result: .vtu, or in time .pvd; or .csv, .tsv or .parquet. For several parts, a folder.",
        ),
    ],
    field: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The field's name in this file. Repeat it for coupled fields."),
    ] = None,
    conditions: options.Conditions,
    compare: Annotated[
        bool, Option("--compare", help="Report the error against the file's own solution.")
    ] = False,
    plot: options.Plot = None,
    reading: options.Reading,
    times: Annotated[
        str | None,
        Option(metavar="START:STOP:COUNT", help="March in time, and keep the field at these times."),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The error of a step in time, over the field's range. Default: 2e-5; with memory, 1e-3.",
        ),
    ] = None,
    turn: Annotated[
        str | None,
        Option(
            metavar="DEGREES",
            help="Turn the material's directions: about z, or by X,Y,Z, an axis times its angle.",
        ),
    ] = None,
    strain: Annotated[
        str | None,
        Option(
            metavar="small|finite",
            help="Of a solid. Default: with large rotations, where they change the answer.",
        ),
    ] = None,
    material: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=MODEL", help="Another law for one region. MODEL holds in the rest. Repeatable."
        ),
    ] = None,
    address: Annotated[
        str | None, Option(metavar="A", help="Solve the parts on this Ray cluster (HOST:PORT or auto).")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Parts that are solved at once. Default: every CPU.")
    ] = None,
    testing: options.Testing,
) -> None:
    """Solve on a new part, or follow a test curve. With no condition stated, the fit's are repeated."""
    from pipeline.cli.console import reporting
    from pipeline.cli.predicting import predict_file, predict_files

    given = asdict(conditions) | {"field": field, "times": times}
    marching = times is not None or (compare and out.suffix.lower() == ".pvd")
    read = partial(meec.read, **asdict(reading), marching=marching)
    with reporting():
        if any(asdict(testing).values()):
            from pipeline.cli.curves import flags, predict_curves, read_curves

            others = {
                "--field": field,
                "--times": times,
                "--tolerance": tolerance,
                "--turn": turn,
                "--strain": strain,
                "--material": material,
            }
            others |= {"--address": address, "--workers": workers} | flags(conditions, reading)
            return predict_curves(model, files, read_curves(files, testing, reading, others), out, plot)
        if len(files) == 1 and out.suffix and not address:
            predict_file(
                model, files[0], read, given, out, plot, compare, turn, tolerance, strain, material or ()
            )
            return
        if material:
            raise ValueError(
                "--material is for one part. For several, give a model that meec.assembly(...).save wrote."
            )
        asked = {"reading": read.keywords, "options": given, "compare": compare, "turn": turn}
        predict_files(
            model, files, out, plot, asked | {"tolerance": tolerance, "strain": strain}, address, workers
        )
