"""What one training left behind: its record, and its errors on each test split."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from datagen.shards import read_rows
from pipeline.runs.plan import Training
from pipeline.runs.record import Record
from pipeline.runs.storage import Folder


@dataclass(frozen=True, eq=False)
class Scores:
    """One model on one split."""

    names: list[str]  # (S,) samples
    errors: np.ndarray  # (S,) relative L2, a fraction; 1.0 where the prediction failed
    seconds: np.ndarray  # (S,) wall time of each prediction, with the complex at hand
    failures: dict[str, str]  # sample -> why its prediction failed
    warnings: dict[str, str]  # sample -> what the model warned of

    @property
    def rel_l2(self) -> float:
        return float(self.errors.mean())

    @property
    def failure(self) -> str | None:
        """Why not one sample has a prediction, if none has."""
        return next(iter(self.failures.values()), None) if len(self.failures) == len(self.names) else None


@dataclass(frozen=True, eq=False)
class Outcome:
    pde: str
    model: str  # as the job names it; `training.base` is the registered model
    n_train: int
    seed: int
    training: Training
    scores: dict[str, Scores]  # by split
    history: list[float]  # training error at each step; empty for a model that does not learn
    train_seconds: float
    train_cpu_seconds: float
    parameters: int
    skipped: int  # steps without an update: a failed solve or a gradient that was not finite
    warnings: list[str]  # given while fitting
    failure: str | None  # why the training failed; every test sample then counts as failed
    law: str = ""  # in words, if the model learns one
    libraries: dict[str, str] = field(default_factory=dict)  # the versions that it was trained with
    device: str = ""


def read_outcome(run: Folder, training: Training, failure: str | None = None) -> Outcome:
    folder = run / training.path
    record = Record.read(folder)
    return Outcome(
        training.pde,
        training.model,
        training.n_train,
        training.seed,
        training,
        {split: _read_scores(folder, training, split, failure) for split in training.tests},
        history=[math.nan if error is None else error for error in record.history],
        train_seconds=record.seconds,
        train_cpu_seconds=record.cpu_seconds,
        parameters=record.parameters,
        skipped=record.skipped,
        warnings=record.warnings,
        failure=failure,
        law=record.law,
        libraries=record.libraries,
        device=record.device,
    )


def _read_scores(folder: Folder, training: Training, split: str, failure: str | None) -> Scores:
    test = training.tests[split]
    if failure:
        count = len(test.samples)
        return Scores(test.samples, np.ones(count), np.zeros(count), dict.fromkeys(test.samples, failure), {})
    rows = read_rows(folder.read(test.file), skip=["prediction"])
    return Scores(
        list(rows),
        np.array([row["rel_l2"] for row in rows.values()]),
        np.array([row["seconds"] for row in rows.values()]),
        {name: str(row["failure"]) for name, row in rows.items() if "failure" in row},
        {name: str(row["warning"]) for name, row in rows.items() if "warning" in row},
    )
