"""Tables for a terminal."""

from __future__ import annotations

import textwrap
from itertools import groupby

from pipeline.report.grid import Grid
from pipeline.runs import Table

WIDTH = 110
GAP = "  "


def text_table(table: Table, width: int = WIDTH) -> str:
    """Groups of columns that do not fit in `width` continue below, after the first column again."""
    grid = Grid.of(table)
    groups = grid.groups or ("",) * len(grid.columns)
    rest = [list(members) for _, members in groupby(range(1, len(groups)), groups.__getitem__)]
    first, *blocks = (block(grid, columns, groups[columns[0]]) for columns in [[0], *rest])

    bands = [[first]]
    for lines in blocks:
        if len(bands[-1]) > 1 and sum(len(part[-1] + GAP) for part in bands[-1]) + len(lines[-1]) > width:
            bands.append([first])
        bands[-1].append(lines)
    return "\n\n".join(filter(None, [textwrap.fill(grid.caption, width), *map(side_by_side, bands)]))


def block(grid: Grid, columns: list[int], heading: str) -> list[str]:
    """Lines of one length: a heading, wrapped at its hyphens, above some columns."""
    rows = [
        grid.columns,
        *([f"  {r[0]}", *r[1:]] if n in grid.quoted else r for n, r in enumerate(grid.rows)),
    ]
    widths = {c: max(len(row[c]) for row in rows) for c in columns}
    lines = [
        GAP.join((row[c].ljust if c in grid.words else row[c].rjust)(widths[c]) for c in columns)
        for row in rows
    ]
    headings = textwrap.wrap(heading, len(lines[0]), break_long_words=False)
    size = max(map(len, [lines[0], *headings]))
    return [line.rjust(size) for line in [*headings, lines[0], "-" * size, *lines[1:]]]


def side_by_side(blocks: list[list[str]]) -> str:
    height = max(map(len, blocks))
    padded = [[" " * len(lines[-1])] * (height - len(lines)) + lines for lines in blocks]
    return "\n".join(GAP.join(parts).rstrip() for parts in zip(*padded, strict=True))
