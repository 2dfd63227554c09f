"""Arguments that several commands share."""

from typing import Annotated

import typer

JobArgument = Annotated[str, typer.Argument(metavar="JOB", help="A job file, or the name of a shipped job.")]
FolderArgument = Annotated[str, typer.Argument(metavar="DIR", help="A run's folder: a path or a URI.")]
OutOption = Annotated[
    str | None,
    typer.Option("--out", metavar="DIR", help="A path or a pyarrow.fs URI. Default: runs/JOB."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key of the job, as in data.h=0.05. Repeatable."
    ),
]
AddressOption = Annotated[
    str | None,
    typer.Option("--address", metavar="A", help="Join this Ray cluster (HOST:PORT or auto); else start one."),
]
