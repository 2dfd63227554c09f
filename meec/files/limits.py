"""How large a file may be. Readers check what a file declares before they allocate for it."""

from __future__ import annotations

import gzip
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from meec.limits import MAX_POINTS

MAX_BYTES = 2 * 2**30  # on disk, and of the arrays in a compressed table
# A file may take FREE_BYTES once unpacked, or EXPANSION times its size. Real tables stay under 50 times, and
# nothing but repetition reaches the 1,000 times that gzip can.
FREE_BYTES = 64 * 2**20
EXPANSION = 200
MAX_LINES = 4 * MAX_POINTS  # of a table, with its blank ones
MAX_LINE_BYTES = 2**20
_CHUNK = 2**23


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
    """`count` bytes would come of the `stored` ones."""
    check_bytes(int(count))
    if count > max(FREE_BYTES, EXPANSION * stored):
        raise ValueError(
            f"its {stored:,} bytes expand to at least {count / 2**20:,.0f} MiB, and the limit is "
            f"{FREE_BYTES // 2**20} MiB or {EXPANSION} times a file's size. Remove what is empty or repeated, or "
            "save it as plain text or without compression."
        )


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


def opened(path: Path) -> IO[bytes]:
    """A file's bytes, unpacked if it is compressed with gzip."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")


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
