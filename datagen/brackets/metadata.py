"""SimJEB's table of all brackets: the official splits and the largest displacements."""

from __future__ import annotations

import csv
import math
from dataclasses import dataclass
from pathlib import Path

FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


@dataclass(frozen=True)
class Metadata:
    path: Path
    rows: dict[str, dict[str, str]]  # bracket -> column -> text

    @staticmethod
    def read(path: Path) -> Metadata:
        """Commas or tabs: Dataverse converts the tables that it holds."""
        try:
            lines = path.read_text(encoding="utf-8-sig").splitlines() or [""]
            table = csv.DictReader(lines, delimiter="\t" if "\t" in lines[0] else ",", restval="")
            rows = list(table)
        except (OSError, UnicodeDecodeError, csv.Error) as error:
            raise ValueError(f"{path} cannot be read as a table: {error}") from error
        if "id" not in (table.fieldnames or []):
            raise ValueError(f"{path} has no column named id")
        return Metadata(path, {row["id"].strip().removesuffix(".0"): row for row in rows})

    def held_out(self, split: int) -> set[str]:
        column, names = f"test_split_{split}", set()
        for name, row in self.rows.items():
            if column not in row:
                raise ValueError(f"{self.path} has no column named {column}")
            flag = FLAGS.get(row[column].strip().lower())
            if flag is None:
                raise ValueError(f"{self.path}: {column} of {name} is {row[column]!r}, not True or False")
            if flag:
                names.add(name)
        return names

    def largest(self, name: str, load: str) -> float | None:
        """The official largest displacement in millimetres, where the table has one."""
        try:
            value = float(self.rows[name][f"max_{load}_magdisp"])
        except (KeyError, ValueError):
            return None
        return value if 0 < value < math.inf else None
