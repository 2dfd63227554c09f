"""The files of one training, and which of them are still to be made."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

from datagen.shards import read_rows
from pipeline.runs.plan import Training
from pipeline.runs.storage import Folder

RECORD = "training.json"
MODEL = "model.safetensors"
CHECKPOINT = "checkpoint.safetensors"
TRACEBACK = "error.txt"
FORMAT = 1


class Record(BaseModel):
    """Written when fitting ends, after the model."""

    format: int = FORMAT
    settings: dict[str, Any] = {}
    samples: list[str] = []
    model_sha256: str | None = None  # None if the training diverged
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    parameters: int = 0
    skipped: int = 0
    warnings: list[str] = []
    history: list[float | None] = []  # JSON has no NaN
    law: str = ""  # as the model describes it
    libraries: dict[str, str] = {}  # their versions on the worker
    device: str = ""

    @staticmethod
    def read(folder: Folder) -> Record:
        """An empty record where there is none that can be read."""
        try:
            return Record.model_validate_json(folder.read(RECORD))
        except (FileNotFoundError, ValueError):
            return Record()


def needs_fitting(run: Folder, training: Training) -> bool:
    folder = run / training.path
    if not training.kind.learns:
        return False
    return not folder.exists(MODEL) or Record.read(folder).model_sha256 != folder.checksum(MODEL)


def missing_splits(run: Folder, training: Training) -> list[str]:
    return [split for split, test in training.tests.items() if not _is_whole(run / training.path, test.file)]


def _is_whole(folder: Folder, name: str) -> bool:
    try:
        return bool(read_rows(folder.read(name)))
    except (FileNotFoundError, ValueError):
        return False
