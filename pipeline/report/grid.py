"""A table ready to set in any format: text cells, with grouped columns and emphasis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from pipeline.runs import Table

ABSENT = "-"


@dataclass(frozen=True)
class Grid(Table):
    groups: tuple[str, ...] = ()  # a heading above each column; equal neighbours share it
    best: frozenset[tuple[int, int]] = frozenset()  # (row, column)
    quoted: frozenset[int] = frozenset()  # rows whose figures are the paper's
    words: frozenset[int] = frozenset({0})  # columns that align left

    @staticmethod
    def of(table: Table) -> Grid:
        if isinstance(table, Grid):
            return table
        words = {c for row in table.rows for c, value in enumerate(row) if isinstance(value, str)}
        rows = [[cell(value) for value in row] for row in table.rows]
        return Grid(table.name, table.caption, table.columns, rows, words=frozenset(words))

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each heading, and the number of columns under it."""
        return [(name, len(list(members))) for name, members in groupby(self.groups)]


def cell(value: Any) -> str:
    if value is None:
        return ABSENT
    return significant(value) if isinstance(value, float) else str(value)


def significant(value: float) -> str:
    """Three significant digits, with an exponent only where the number would otherwise be long."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.3g}")
    if not 1e-4 <= abs(rounded) < 1e6:
        return f"{value:.2e}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"
