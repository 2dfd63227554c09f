"""`meec download`."""

from pathlib import Path
from typing import Annotated

import typer


def download(
    name: Annotated[str, typer.Argument(metavar="DATASET", help="Only simjeb is known.")] = "simjeb",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("simjeb-data"),
    url: Annotated[
        str | None, typer.Option(help="A mirror, which serves each file at URL/<its Dataverse id>.")
    ] = None,
) -> None:
    """Fetch SimJEB's official results from Harvard Dataverse. Picks up where it stopped."""
    from pipeline.data.brackets.fetching import download_simjeb
    from pipeline.errors import UsageError

    if name != "simjeb":
        raise UsageError(f"Unknown data set {name!r}. Only 'simjeb' can be downloaded.")
    for path in download_simjeb(out, url):
        print(path)
