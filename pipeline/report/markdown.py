"""report.md."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import quote

from pipeline.report.grid import Grid
from pipeline.runs import Section


def escape(text: str) -> str:
    """One line in which nothing is markup."""
    return re.sub(r"([\\`*\[\]<>|&#~$]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))


def markdown_page(title: str, lead: str, sections: Sequence[Section]) -> str:
    parts = [f"# {escape(title)}", escape(lead)]
    for section in sections:
        parts += [f"## {escape(section.title)}", *map(escape, section.text.split("\n\n"))]
        for table in section.tables:
            parts += [escape(table.caption), markdown_table(Grid.of(table))]
        parts += [f"![{escape(f.caption)}](figures/{quote(f.name)}.png)" for f in section.figures]
    return "\n\n".join(filter(None, parts)) + "\n"


def markdown_table(grid: Grid) -> str:
    groups = grid.groups or ("",) * len(grid.columns)
    lines = [
        [escape(f"{group} {column}") for group, column in zip(groups, grid.columns, strict=True)],
        ["---" if c in grid.words else "---:" for c in range(len(groups))],
    ]
    for r, row in enumerate(grid.rows):
        marks = ["*" if r in grid.quoted else "**" * ((r, c) in grid.best) for c in range(len(row))]
        lines.append([mark + escape(text) + mark for mark, text in zip(marks, row, strict=True)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
