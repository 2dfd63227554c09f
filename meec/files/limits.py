"""How large a file may be, and how far it may expand. Readers check what it declares before they allocate."""

from __future__ import annotations

import gzip
import mmap
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from meec.files.notes import cut_short
from meec.limits import MAX_POINTS

MAX_BYTES = 2 * 2**30  # on disk, and of the arrays in a compressed table
MAX_INCLUDES = 10_000  # each use counts
MAX_DEPTH = 30  # of a deck's includes within each other
MAX_LINES = 4 * MAX_POINTS  # of a table, with its blank ones
MAX_LINE_BYTES = 2**20
_CHUNK = 2**23
_REPEATS = 10  # of the distinct text of a deck


# The bytes that so many on disk may become. The ratios pass what real files reach: tables stay under 50 times, and
# nothing but repetition reaches the 1,000 times that gzip can. The floors let a small, very regular file through.
def most_cells(stored: int) -> int:
    """Of a table."""
    return max(2**26, 200 * stored)


def most_arrays(stored: int) -> int:
    """Of a mesh."""
    return 2**28 + 50 * stored


def most_text(stored: int, ratio: int = 50) -> int:
    """Of a mesh as text, which takes far more time and memory to parse."""
    return 2**23 + ratio * stored


def too_large(most: int) -> ValueError:
    return ValueError(
        f"it expands to more than {most // 2**20:,} MiB, and the limit is that much for a file of its size. "
        "If no count in it is wrong, remove what is empty or repeated, or save it without compression."
    )


def too_many() -> ValueError:
    return ValueError(
        f"it includes or lists too much: the limit is {MAX_INCLUDES:,} includes. Join them into fewer."
    )


def check_points(count: float, exact: bool = True) -> None:
    if count > MAX_POINTS:
        raise ValueError(
            f"it has {'' if exact else 'at least '}{count:,.0f} points, and the limit is {MAX_POINTS:,}. "
            "Use a coarser mesh or a piece of it."
        )


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise ValueError(
            f"it holds {count / 2**30:.1f} GiB, and the limit is {MAX_BYTES // 2**30} GiB. "
            "Export fewer points, fields or time steps."
        )


def check_expanded(count: float, stored: int) -> None:
    """`count` bytes of a table would come of the `stored` ones."""
    check_bytes(int(count))
    if count > most_cells(stored):
        raise too_large(most_cells(stored))


def check_packed(path: Path) -> None:
    """Of a mesh as text, which may be compressed with gzip."""
    most = most_text(path.stat().st_size)
    with opened(path) as file:
        if file.seek(most) == most and file.read(1):
            raise too_large(most)


def check_lines(count: int, longest: int = 0) -> None:
    if count > MAX_LINES:
        raise ValueError(
            f"it has at least {count:,} lines, and the limit is {MAX_LINES:,}. Remove the blank ones."
        )
    if longest > MAX_LINE_BYTES:
        raise ValueError(
            f"it has a line of at least {longest:,} bytes, and the limit is {MAX_LINE_BYTES:,}. "
            "Give each point a row of its own."
        )


def check_file(path: Path, role: str) -> int:
    """The size of a file that another one names. `role` says how, as in "includes"."""
    if not path.is_file():
        raise ValueError(f"it {role} {path.name}, which is not in {path.parent}. Keep the files together.")
    check_bytes(path.stat().st_size)
    return path.stat().st_size


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """A file's bytes, to be searched without being held."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if it is compressed with gzip."""
    with path.open("rb") as file, gzip.open(file) as unpacked:
        try:
            yield cast(IO[bytes], unpacked) if file.peek(2).startswith(b"\x1f\x8b") else file
        except EOFError as error:
            raise cut_short("its compressed data do not end") from error
        except zlib.error as error:
            raise ValueError(f"its compressed data are damaged ({error}). Copy it again.") from error


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Text in runs of whole lines, each led by a line break."""
    rest, total = b"\n", 0
    while chunk := file.read(_CHUNK):
        check_bytes(total := total + len(chunk))
        chunk = rest + (chunk if b"\n" in chunk else chunk.replace(b"\r", b"\n"))
        end = chunk.rfind(b"\n") if chunk.rfind(b"\n") > 0 else len(chunk)
        yield chunk[:end]
        rest = chunk[end:]
    yield rest


def check_matches(file: IO[bytes], pattern: bytes, each: float = 1, before: float = 0) -> float:
    """Count `each` point for every match, on top of `before`, and stop at the limit."""
    for chunk in chunks(file):
        before += each * len(re.findall(pattern, chunk))
        check_points(before, exact=False)
    return before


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
        if self.total > (most := most_text(self.distinct, _REPEATS)):
            raise ValueError(
                f"it {role} the same files so often that it expands past {most // 2**20:,} MiB, "
                "and the limit is that much for files of their size. Include each once."
            )
        return path
