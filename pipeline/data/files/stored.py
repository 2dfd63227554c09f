"""Users' files on any file system: found by a pattern, with the other files that each refers to."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import io
import os
import posixpath
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from meec.files.formats.relatives import family, relatives
from pipeline.job.keys import key_of
from pipeline.runs.storage import Folder

_WILD = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


@dataclass(frozen=True)
class _Remote:
    """A folder as `relatives` asks for it."""

    folder: Folder

    def open(self, name: str) -> IO[bytes]:
        return io.BufferedReader(self.folder.filesystem.open_input_stream(self.folder.path(name), None))

    def find(self, name: str) -> str | None:
        name = posixpath.normpath(name)
        try:
            return name if self.folder.exists(name) else None
        except (OSError, ValueError):  # a name that this store cannot hold, such as one above its root
            return None

    def matching(self, pattern: str) -> list[str]:
        if not glob.has_magic(pattern):
            return [pattern]
        files = self.folder.files(posixpath.dirname(re.split(r"[*?[]", pattern)[0]))
        folders = {name[: slash.end()] for name in files for slash in re.finditer("/", name)}
        return sorted(fnmatch.filter(folders if pattern.endswith("/") else files, pattern.removeprefix("./")))


@dataclass(frozen=True)
class Stored:
    folder: Folder
    name: str  # in the folder

    def __str__(self) -> str:
        return str(self.folder / self.name)

    @cached_property
    def family(self) -> list[str]:
        """Its name, and those of its pieces, steps, heavy data and includes."""
        if not self.folder.is_local:
            return relatives(_Remote(self.folder), self.name)
        home = os.path.realpath(self.folder.path())
        return [self.name, *(os.path.relpath(own, home) for own in family(self.folder.path(self.name))[1:])]

    @cached_property
    def checksum(self) -> str:
        return key_of([self.folder.checksum(name) for name in self.family])

    @contextlib.contextmanager
    def local(self) -> Iterator[Path]:
        if self.folder.is_local:
            yield Path(self.folder.path(self.name))
            return
        with tempfile.TemporaryDirectory() as scratch:
            for name in (name for name in self.family if not name.startswith(("..", "/"))):
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(self.folder.read(name))
            yield Path(scratch, self.name)

    @staticmethod
    def at(path: str | Path) -> Stored:
        return Stored(Folder.at(Path(path).absolute().parent), Path(path).name)


def matching(pattern: str) -> list[Stored]:
    """In order. A URI's query starts at its last '?', if a '=' follows."""
    if "://" not in pattern:
        paths = (
            [pattern]
            if Path(pattern).is_file()
            else glob.glob(str(Path(pattern).expanduser()), recursive=True)
        )
        return [Stored.at(path) for path in sorted(paths) if Path(path).is_file()]
    place, mark, query = pattern.rpartition("?") if "=" in pattern.rpartition("?")[2] else (pattern, "", "")
    root = re.split(r"[*?]", place)[0].rpartition("/")[0]
    pieces = re.split(r"(\*\*/|\*|\?)", place.removeprefix(f"{root}/"))
    wanted = "".join(_WILD.get(each) or re.escape(each) for each in pieces)
    folder = Folder.at(root + mark + query)
    return [Stored(folder, name) for name in folder.files() if re.fullmatch(wanted, name)]


def matched(key: str, pattern: str, required: bool = True) -> list[Stored]:
    """Of one of a table's keys."""
    if not (files := matching(pattern)) and required:
        shown = pattern.rpartition("@")[2].partition("?")[0] if "://" in pattern else pattern
        raise ValueError(f"{key}: no file matches {shown!r}. A relative path starts at the current folder.")
    return files


def short_names(files: list[Stored]) -> list[str]:
    """Safe in a path, and distinct: each one's stem, with a hash of its place where that is needed."""
    stems = [Path(file.name).stem for file in files]
    safe = [re.sub(r"[^\w.-]", "_", stem).lstrip(".")[:80] for stem in stems]
    counts: dict[str, int] = {}
    for name in safe:
        counts[name.casefold()] = counts.get(name.casefold(), 0) + 1
    return [
        name if name and counts[name.casefold()] == 1 else f"{name}-{key_of(str(file))[:6]}"
        for name, file in zip(safe, files, strict=True)
    ]
