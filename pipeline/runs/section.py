"""Further parts of a report, added by a source or an experiment and stored with the run."""

from __future__ import annotations

import io
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from pipeline.job.plugins.facts import file_name
from pipeline.runs.csv_text import csv_text
from pipeline.runs.storage import Folder

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Table:
    name: str  # stored as tables/NAME.csv
    caption: str
    columns: list[str]
    rows: list[list[Any]]  # str, int, float or None


@dataclass(frozen=True)
class Figure:
    name: str  # stored as figures/NAME.png
    caption: str
    png: bytes

    @staticmethod
    def of(name: str, caption: str, figure: matplotlib.figure.Figure, dpi: int = 110) -> Figure:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight")
        return Figure(file_name(name), caption, buffer.getvalue())


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""  # plain text
    tables: tuple[Table, ...] = ()
    figures: tuple[Figure, ...] = ()


def store_section(folder: Folder, section: Section) -> dict[str, Any]:
    """Write a section's files, and return its entry for the run's index."""
    for table in section.tables:
        folder.write(f"tables/{table.name}.csv", csv_text(table.columns, table.rows))
    for figure in section.figures:
        folder.write(f"figures/{figure.name}.png", figure.png)
    return {
        "title": section.title,
        "text": section.text,
        "tables": [asdict(table) for table in section.tables],
        "figures": [{"name": figure.name, "caption": figure.caption} for figure in section.figures],
    }


def load_section(folder: Folder, entry: dict[str, Any]) -> Section:
    return Section(
        entry["title"],
        entry["text"],
        tuple(Table(**table) for table in entry["tables"]),
        tuple(Figure(**f, png=folder.read(f"figures/{f['name']}.png")) for f in entry["figures"]),
    )
