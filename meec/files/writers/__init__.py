"""The registry of output formats. A writer is a module with `write(path, part)`."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from meec.files.contents import Contents
from meec.files.writers import table, vtu

WRITERS: dict[str, Callable[[Path, Contents], None]] = {
    ".vtu": vtu.write,
    ".csv": table.write_csv,
    ".tsv": table.write_tsv,
    ".parquet": table.write_parquet,
}


def write_contents(path: str | Path, contents: Contents) -> None:
    """Write the part's points, cells and fields in the format that the extension names."""
    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise ValueError(f"{path.name} must end in one of {', '.join(WRITERS)}.")
    with replacing(path) as draft:
        WRITERS[path.suffix.lower()](draft, contents)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
