"""`meec export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import meec


def export(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file that `meec fit` wrote.")],
    to: Annotated[
        str,
        Option(metavar="TARGET", help="sympy, python, ufl (for FEniCSx), abaqus (for CalculiX too) or umat."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it. Default: standard output.")
    ] = None,
) -> None:
    """Write a learned law for another solver."""
    from meec.exports.earlier import is_export
    from meec.files.options.setup import recall
    from meec.files.results.guards import check_output
    from meec.files.writers import replacing
    from pipeline.cli.console import reporting

    with reporting():
        if not model.is_file():
            raise ValueError(f"The model {model} does not exist. Make one with meec fit.")
        law = meec.load(model)
        if out is None:
            print(meec.export(law, to), end="")
            return
        check_output("--out", out, [model], known=recall(law.notes).inputs)
        text = meec.export(law, to)
        if out.exists() and not (out.is_file() and (out.stat().st_size == 0 or is_export(out))):
            raise ValueError(
                f"--out {out} would overwrite a file that is not just an export. Choose another name."
            )
        with replacing(out) as draft:
            draft.write_text(text, "ascii")
