"""`meec example`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument


def example(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Write small files to try `fit` and `predict` on."""
    from datagen.examples.catalogue import write_examples
    from pipeline.cli.console import reporting

    with reporting():
        write_examples(folder)
