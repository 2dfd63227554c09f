"""Checks on where the output goes, made before any work is done."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from meec.files.formats.relatives import family

__all__ = ["PICTURES", "check_output", "digest", "family"]

PICTURES = (".png", ".svg", ".pdf")


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_output(
    flag: str,
    path: Path,
    inputs: Sequence[Path],
    suffixes: Collection[str] = (),
    known: Mapping[str, int] | None = None,
) -> None:
    """An input stands for its family. `known` gives the digests and sizes of further files that must survive."""
    if path.is_dir():
        raise ValueError(f"{flag} {path} is a folder. Give a file's name.")
    if (target := path.resolve()).exists():
        for own in inputs:
            for other in family(own):
                if other.exists() and target.samefile(other):
                    which = "" if other == own else f", which {own.name} lists or includes"
                    raise ValueError(
                        f"{flag} {path} would overwrite an input file{which}. Choose another name."
                    )
        if known and target.stat().st_size in known.values() and digest(target) in known:
            raise ValueError(
                f"{flag} {path} would overwrite a file that the law was fitted on. Choose another name."
            )
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} {path} must end in one of {', '.join(suffixes)}.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{flag} {path} cannot be written: {folder} is not a writable folder.")
