"""How far a small file may expand, by compression or by includes."""

from __future__ import annotations

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meec.files.limits import check_bytes, check_file, opened
from meec.files.readers.cuts import cut_short
from meec.files.tables.decode import plain_bytes

MAX_INCLUDES = 10_000  # each use counts
MAX_DEPTH = 30  # of a deck's includes within each other
# The ratios pass what real meshes reach, and the floors let a small, very regular one through.
RATIO = 50
_ARRAYS, _TEXT = 2**28, 2**23  # text takes far more time and memory to parse
_REPEATS = 10  # of the distinct text of a deck


def most_arrays(stored: int) -> int:
    """The bytes of arrays that so many bytes on disk may become."""
    return _ARRAYS + RATIO * stored


def too_large(most: int) -> ValueError:
    return ValueError(
        f"it expands to more than {most // 2**20:,} MiB, and the limit is that much for a file of its size. "
        "If no count in it is wrong, save it without compression."
    )


def too_many() -> ValueError:
    return ValueError(
        f"it includes or lists too much: the limit is {MAX_INCLUDES:,} includes. Join them into fewer."
    )


def check_packed(path: Path) -> None:
    """Of text that may be compressed with gzip."""
    most = _TEXT + RATIO * path.stat().st_size
    try:
        with opened(path) as file:
            if file.seek(most) == most and file.read(1):
                raise too_large(most)
    except (EOFError, zlib.error) as error:
        raise cut_short("its compressed data do not end") from error


class Includes:
    """The files that one reading has included so far."""

    def __init__(self, top: Path) -> None:
        self.folder = top.parent
        self.count, self.seen = 0, {top.resolve()}
        self.total = self.distinct = top.stat().st_size
        self.found: dict[tuple[str, Path], Path] = {}
        self.sizes: dict[Path, int] = {}

    def use(self, times: int = 1) -> None:
        self.count += times
        if self.count > MAX_INCLUDES:
            raise too_many()

    def find(self, name: str, holder: Path, depth: int) -> Path:
        """A deck's include, which lies beside the file that names it or else beside the deck."""
        if (name, holder) not in self.found:
            places = (holder.parent / name, self.folder / name)
            self.found[name, holder] = next((own for own in places if own.is_file()), places[0])
        path = self.add(self.found[name, holder])
        if depth >= MAX_DEPTH:
            raise ValueError(
                f"it includes {path.name}, which includes itself or lies too deep: the limit is {MAX_DEPTH} levels."
            )
        return path

    def add(self, path: Path, role: str = "includes") -> Path:
        self.use()
        if path not in self.sizes:
            self.sizes[path] = check_file(path, role)
            self.distinct += self.sizes[path] * (path.resolve() not in self.seen)
            self.seen.add(path.resolve())
        self.total += self.sizes[path]
        check_bytes(self.total)
        if self.total > (most := _TEXT + _REPEATS * self.distinct):
            raise ValueError(
                f"it {role} the same files so often that it expands past {most // 2**20:,} MiB, "
                "and the limit is that much for files of their size. Include each once."
            )
        return path


@contextmanager
def plain_copy(path: Path, encoding: str | None = None) -> Iterator[Path]:
    """For a library that opens a text file itself, and needs it to begin in ASCII."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head[:1].isascii() or any(0 < byte < 9 or 13 < byte < 32 for byte in head):  # the latter is no text
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(plain_bytes(path.read_bytes(), encoding))
        yield copy
