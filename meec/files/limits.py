"""How large a file may be. Readers check what a file declares before they allocate for it."""

from __future__ import annotations

import re
from pathlib import Path

from meec.limits import MAX_POINTS

MAX_BYTES = 2 * 2**30  # on disk, and of the arrays in a compressed table


def check_points(count: float) -> None:
    if count > MAX_POINTS:
        raise ValueError(
            f"it has {count:,.0f} points, and the limit is {MAX_POINTS:,}. "
            "Use a coarser mesh or a piece of it."
        )


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise ValueError(
            f"it holds {count / 2**30:.1f} GiB, and the limit is {MAX_BYTES // 2**30} GiB. "
            "Export fewer points, fields or time steps."
        )


def check_declared(path: Path, pattern: bytes) -> None:
    """Check the sum of the point counts that `pattern` captures in the file's first megabyte."""
    with path.open("rb") as file:
        check_points(sum(int(count) for count in re.findall(pattern, file.read(2**20))))
