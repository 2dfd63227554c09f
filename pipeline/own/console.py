"""What the commands say beside their results, and how the library's errors end them."""

from __future__ import annotations

import contextlib
import io
import sys
import warnings
from collections.abc import Iterator

from pipeline.job.errors import RunError, UsageError


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Warnings become one line each, and errors get their exit status."""
    seen = set()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's names may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show
        warnings.filterwarnings("ignore", message="Glyph .* missing|.* encountered in ")
        try:
            yield
        except ValueError as error:
            raise UsageError(str(error)) from error
        except OSError as error:
            raise RunError(f"{error.filename or 'A file'} could not be written: {error.strerror}.") from error
        except MemoryError as error:
            raise RunError("Memory ran out. Use a coarser mesh, or a larger machine.") from error
        except RuntimeError as error:  # a solve that does not converge, or gmsh failing
            raise RunError(str(error)) from error


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text
