"""How far each trial has come, kept in the sweep's folder so that a sweep can be taken up again."""

from __future__ import annotations

import math
from typing import Literal

from pydantic import BaseModel

from pipeline.runs.storage import Folder

FORMAT = 1


class Entry(BaseModel):
    format: int = FORMAT
    state: Literal["unfinished", "finished", "stopped", "failed"] = "unfinished"
    curve: dict[float, float] = {}  # share of the steps -> validation error
    failure: str | None = None

    @property
    def share(self) -> float:
        return max(self.curve, default=0.0)

    @property
    def error(self) -> float | None:
        return None if self.state == "failed" else self.curve.get(self.share)

    @property
    def standing(self) -> tuple[float, float]:
        """Lower is better. Going further comes first, since errors at different steps do not compare."""
        return (math.inf, 0) if self.error is None else (-self.share, self.error)

    @staticmethod
    def read(folder: Folder, key: str) -> Entry:
        """A fresh entry where there is none that can be read: the trial then runs again."""
        try:
            entry = Entry.model_validate_json(folder.read(f"trials/{key}.json"))
        except (FileNotFoundError, ValueError):
            return Entry()
        return entry if entry.format == FORMAT else Entry()

    def write(self, folder: Folder, key: str) -> None:
        folder.write(f"trials/{key}.json", self.model_dump_json())
