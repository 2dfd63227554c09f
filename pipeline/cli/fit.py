"""`meec fit`."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import meec
from pipeline.cli import part_options as options


@options.grouped
def fit(
    *,
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="Solutions or measurements of one law: meshes, tables or test curves."
        ),
    ],
    field: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The solved field. u,v joins columns into a vector. Repeat it for coupled fields.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    conditions: options.Conditions,
    model: Annotated[str, Option(metavar="NAME", help="meec-tensor, meec-net or harmonic.")] = "meec-tensor",
    steps: Annotated[int | None, Option(min=1, help="Training steps, if not the model's own number.")] = None,
    seed: Annotated[int, Option(min=0, help="Of the starting weights.")] = 0,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Where to draw the law, if not beside the model.")
    ] = None,
    reading: options.Reading,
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
    strain: Annotated[
        str | None, Option(metavar="small|finite", help="Of a solid. By default the data choose.")
    ] = None,
    transient: Annotated[
        bool, Option("--transient", help="Use every time step of the file, or a table's column of times.")
    ] = False,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="SD",
            help="The sensors' standard deviation, if you know it. For one of several fields, FIELD@SD.",
        ),
    ] = None,
    testing: options.Testing,
    curve: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A test curve, beside the fields of FILE. Repeatable.")
    ] = None,
    law: Annotated[
        str | None,
        Option(
            metavar="FAMILY",
            help="Search only elastic, hyperelastic, plastic, viscoelastic or creep laws, or a narrower family such "
            "as ogden or chaboche.",
        ),
    ] = None,
    known: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Hold a constant of the law: nu=0.3, k=25, k@rock=2. Repeatable."),
    ] = None,
    sensor: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=X[,Y[,Z]]",
            help="Where the sensor of that column lies, in a table with one row for each time. Repeatable.",
        ),
    ] = None,
    map: Annotated[
        bool, Option("--map", help="Find how the law's size varies in space, and write it to NAME.map.vtu.")
    ] = False,
) -> None:
    """Learn a law from your own simulations, measurements or test curves."""
    from meec.files.options.request import Request
    from meec.files.posing.known import known_regions
    from meec.files.study import Training
    from pipeline.cli.console import reporting
    from pipeline.cli.curves import flags, read_curves
    from pipeline.cli.fitting import Inputs, fit_curves, fit_files

    read = partial(meec.read, **asdict(reading), marching=transient, sensor=sensor or (), field=field or "T")
    with reporting():
        if not field:
            given: dict[str, object] = {
                "--reaction": reaction,
                "--measured": measured,
                "--strain": strain,
                "--noise": noise,
                "--sensor": sensor,
                "--map": map,
            }
            given |= {"--model": model != "meec-tensor", "--transient": transient} | flags(
                conditions, reading
            )
            paths = [*files, *(curve or ())]
            if not testing.test:
                raise ValueError(
                    "Missing option '--field', which names the solved field. For test curves, give --test."
                )
            return fit_curves(
                paths, read_curves(paths, testing, reading, given), law, known or [], steps, out, plot, report
            )
        if bool(curve) != bool(testing.test):
            raise ValueError("Beside --field, give each test curve with --curve and its --test.")
        for name in (name for name, stated in asdict(testing).items() if stated and not curve):
            raise ValueError(f"--{name} describes a test curve, and no --curve is given. Leave it out.")
        regions = known_regions(known or ())
        request = Request.of(
            field, asdict(conditions) | {"transient": transient, "regions": regions, "mapped": map}
        )
        inputs = Inputs(files, measured or [], read, request, reaction or [], curve or [])
        curves = read_curves(curve or [], testing, reading, {})()
        fit_files(
            inputs,
            Training(model, steps, seed, strain, noise or [], law, curves, known or [], map),
            out,
            plot,
            report,
        )
