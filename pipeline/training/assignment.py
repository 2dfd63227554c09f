"""What the driver hands to each Ray Train worker. Importing this module does not import torch."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.runs.dataset import Dataset
from pipeline.runs.plan import Training
from pipeline.runs.storage import Folder


@dataclass(frozen=True)
class Assignment:
    run: Folder
    datasets: dict[str, Dataset]
    trainings: list[Training]
    dispatcher: Any  # a handle on a `Dispatcher`
    checkpoint_seconds: float
    scratch: Path | None
    shared: tuple[int, ...] = ()  # the trainings that all workers fit together, first
