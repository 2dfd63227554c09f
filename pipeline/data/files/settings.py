"""The table [data.files]."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, model_validator

from pipeline.job import Table
from pipeline.job.validation import Many


class FileSettings(Table):
    train: Many[str]
    test: Many[str]
    val: Many[str] | None = None
    field: str
    fixed: Many[str] | None = None
    param: Many[str] | None = None
    source: Many[str | float] | None = None
    flux: Many[str | float] | None = None
    convection: Many[str] | None = None
    pressure: Many[str] | None = None
    force: Many[str] | None = None
    boundary: str | None = None
    geometry: str | None = None
    thickness: float | None = None
    time: float | None = None
    length_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    weld: bool = False
    positions: str | None = None
    apart: bool = False
    reader: str | None = None  # a plug-in
    # The lengths of its sides.
    grid: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=3)] | None = None
    last_wall: float | None = None  # the field's value there, if the arrays leave it out
    channels: Many[str] | None = None

    @model_validator(mode="after")
    def _check_grid(self) -> FileSettings:
        if self.grid is None and (self.last_wall is not None or self.channels):
            raise ValueError(
                "last_wall and channels describe a grid. Give its sides too, as in grid = [1, 1]."
            )
        if self.grid is not None and self.reader:
            raise ValueError("a reader gives one sample for each file. Leave out grid or reader.")
        return self
