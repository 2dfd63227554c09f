"""What the driver hands to each Ray Train worker. Importing this module does not import torch."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.job.plugins.code import Code, current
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
    code: Code = field(default_factory=current)
    sharing: bool = False  # whether several workers have one GPU
    shared: tuple[int, ...] = ()  # the trainings that all workers fit together, first
