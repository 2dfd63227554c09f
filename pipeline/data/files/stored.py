"""Users' files on any file system: found by a pattern, with the other files that each refers to."""

from __future__ import annotations

import contextlib
import glob
import posixpath
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pipeline.job.keys import key_of
from pipeline.runs.storage import Folder

INDEXES = (
    ".xdmf",
    ".xmf",
    ".pvd",
    ".pvtu",
    ".pvtp",
    ".pvts",
    ".pvtr",
    ".pvti",
    ".vtm",
    ".inp",
    ".bdf",
    ".nas",
)
FOLDERS = (".foam", ".case")  # each stands for all that lies beside it

_NAMED = re.compile(
    r"""(?:["'>=]|INCLUDE\s)\s*([^"'<>=,:\n]+\.[A-Za-z]\w*)\s*(?=["'<:,\n]|$)""", re.IGNORECASE
)
_WILD = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


@dataclass(frozen=True)
class Stored:
    folder: Folder
    name: str  # in the folder

    def __str__(self) -> str:
        return str(self.folder / self.name)

    @cached_property
    def family(self) -> list[str]:
        """Its name, and those of its pieces, steps, heavy data and includes."""
        if self.name.lower().endswith(FOLDERS):
            return list(dict.fromkeys([self.name, *self.folder.files(posixpath.dirname(self.name))]))
        found = [self.name]
        for name in found:
            text = self.folder.read(name).decode(errors="replace") if name.lower().endswith(INDEXES) else ""
            for word in dict.fromkeys(_NAMED.findall(text)):
                other = posixpath.normpath(posixpath.join(posixpath.dirname(name), word.strip()))
                with contextlib.suppress(OSError, ValueError):  # a word that only looks like a name
                    found += [other] * (other not in found and self.folder.exists(other))
        return found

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
    wanted, folder = (
        "".join(_WILD.get(each) or re.escape(each) for each in pieces),
        Folder.at(root + mark + query),
    )
    return [Stored(folder, name) for name in folder.files() if re.fullmatch(wanted, name)]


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
