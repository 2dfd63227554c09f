"""Text as other programs read it: cells that a spreadsheet must not run."""

from __future__ import annotations

import re

_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?")


def inert(cell: str) -> str:
    """A CSV cell that stays text, even if it begins like a formula."""
    runs = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if runs and not _NEGATIVE_NUMBER.fullmatch(cell) else cell
