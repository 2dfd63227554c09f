"""The tables [data.bracket] and [data.simjeb] of a job."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pipeline.job import Table
from pipeline.job.validation import Many


def _as_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return str(value) if type(value) is int else value


Names = Annotated[Many[str], Field(min_length=1), BeforeValidator(_as_text)]  # 631 is "631"
Place = Annotated[str, Field(min_length=1)]


class BracketSettings(Table):
    load: Literal["ver", "hor", "dia", "tor"] = "ver"
    other_loads: bool = False  # test on each of the other three as well, as a split of its name
    points: Annotated[int, Field(ge=256)] = 4096
    cache: Place | None = None


class SimjebSettings(BracketSettings):
    source: Place | None = None
    metadata: Place | None = None
    split: Annotated[int, Field(ge=0, le=2)] = 0  # which of the metadata's three
    train_ids: Names | None = None
    test_ids: Names | None = None
