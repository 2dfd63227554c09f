"""The tables [data.bracket] and [data.simjeb] of a job."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pipeline.job import Table
from pipeline.job.validation import Many


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_as_text)]  # 631 and "631" are the same bracket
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
    train_ids: Annotated[Many[Name], Field(min_length=1)] | None = None
    test_ids: Annotated[Many[Name], Field(min_length=1)] | None = None
