"""The options that say what a file's fields mean, and what a model file remembers of them."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

NOTES_KEY = "files"


class Setup(BaseModel):
    """As typed on the command line."""

    model_config = ConfigDict(frozen=True)

    field: str = "u"
    fixed: list[str] = []
    params: list[str] = []
    source: list[str] = []
    flux: list[str] = []
    boundary: str | None = None


class Typical(BaseModel):
    """A parameter in the training files, to stand in where a new file lacks it."""

    median: float | list[float] | list[list[float]]
    uniform: bool


class Memory(BaseModel):
    """Kept in the model's notes. A model saved from Python has none, and gets these defaults."""

    version: Literal[1] = 1
    setup: Setup = Setup()
    rank: int = 0  # of the field
    length_unit: str | None = None
    field_unit: str | None = None
    param_units: dict[str, str] = {}
    load_units: dict[str, str] = {}  # of the columns given to "--source" and "--flux"
    typical: dict[str, Typical] = {}
    size: float | None = None  # the longest side of the first training part
    inputs: dict[str, int] = {}  # SHA-256 -> bytes of each training file, so that none is overwritten


def recall(notes: dict[str, Any]) -> Memory:
    try:
        return Memory.model_validate(notes.get(NOTES_KEY, {}))
    except ValidationError:
        raise ValueError(
            "The model's record of its columns is damaged, or comes from a newer meec. Upgrade, or fit again."
        ) from None
