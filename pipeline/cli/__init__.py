"""The `meec` command. Each subcommand is a module that imports its heavy dependencies when called."""

from __future__ import annotations

import atexit
import gc
import io
import sys

import typer

from meec.memory import plain_memory_errors
from pipeline.cli.check import check
from pipeline.cli.download import download
from pipeline.cli.example import example
from pipeline.cli.export import export
from pipeline.cli.fit import fit
from pipeline.cli.generate import generate
from pipeline.cli.inspect import inspect
from pipeline.cli.jobs import jobs
from pipeline.cli.predict import predict
from pipeline.cli.report import report
from pipeline.cli.run import run
from pipeline.cli.submit import submit
from pipeline.cli.sweep import sweep
from pipeline.errors import RunError, UsageError

app = typer.Typer(
    help="Learn a physical law from one simulation or one test, then solve it on any part.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    fit,
    predict,
    export,
    inspect,
    example,
    jobs,
    run,
    generate,
    sweep,
    submit,
    report,
    check,
    download,
):
    app.command()(command)


def main() -> None:
    # Imports make up to a million objects, and each search of them for garbage is time lost.
    gc.set_threshold(50_000, 20, 1000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with plain_memory_errors():
            app(prog_name="meec")
    except (UsageError, RunError, MemoryError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
