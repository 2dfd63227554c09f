"""What the commands say beside their results, and how the library's errors end them."""

from __future__ import annotations

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator

from meec.errors import MeecWarning
from pipeline.errors import RunError, UsageError


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Notes and warnings become one line each, and errors get their exit status."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    def new(record: logging.LogRecord) -> bool:
        told = record.getMessage() in seen
        seen.add(record.getMessage())
        return not told

    logger, notes = logging.getLogger("meec"), logging.StreamHandler()
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    notes.addFilter(new)
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        stack.callback(logger.removeHandler, notes)
        warnings.simplefilter("always", MeecWarning)
        warnings.showwarning = show
        warnings.filterwarnings("ignore", message="Glyph .* missing|.* encountered in ")
        try:
            yield
        except ValueError as error:
            raise UsageError(str(error)) from error
        except OSError as error:
            raise RunError(
                f"{error.filename or 'A file'} could not be written: {error.strerror or error}."
            ) from error
        except RuntimeError as error:  # a solve that does not converge, or gmsh failing
            raise RunError(str(error)) from error


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text
