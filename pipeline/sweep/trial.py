"""What one Ray Tune trial does. It stores its models where `meec run` would, and sees no test sample."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from ray import tune

from datagen.shards import write_rows
from pipeline.errors import RunError
from pipeline.job.plugins.code import Code, blamed, current
from pipeline.runs.dataset import Dataset
from pipeline.runs.outcome import read_outcome
from pipeline.runs.plan import Training
from pipeline.runs.record import missing_splits, needs_fitting
from pipeline.runs.storage import Folder
from pipeline.training.device import worker_device
from pipeline.training.evaluation import evaluate
from pipeline.training.fitting import fit_training
from pipeline.training.learner import Learner
from pipeline.training.predictors import load_predictor


@dataclass(frozen=True)
class Work:
    folder: Folder
    datasets: Mapping[str, Dataset]
    trainings: Mapping[str, Sequence[Training]]  # by the trial's key: one for each problem, size and seed
    checks: Sequence[float]  # shares of the steps at which a trial reports
    checkpoint_seconds: float
    code: Code = field(default_factory=current)


def run_trial(config: dict[str, Any], work: Work) -> None:
    """The checks fall within the first training. The result is the mean error of all the trainings."""
    torch.set_num_threads(1)
    work.code.install()
    errors = []
    try:
        for index, training in enumerate(work.trainings[config["key"]]):
            if needs_fitting(work.folder, training):
                fit(work, training, work.checks if index == 0 else ())
            score(work.folder, work.datasets[training.pde], training)
            scores = read_outcome(work.folder, training).scores["val"]
            if scores.failure:
                tune.report({"failure": f"it predicts no validation sample: {scores.failure}"})
                return
            errors.append(scores.rel_l2)
    except Exception as error:  # Tune would run the trial again, to the same end
        tune.report({"failure": blamed(error)})
    else:
        tune.report({"share": 1.0, "error": float(np.mean(errors))})


def fit(work: Work, training: Training, checks: Sequence[float]) -> None:
    dataset, steps = work.datasets[training.pde], training.settings.steps or 0
    due = {math.ceil(share * steps): share for share in checks}

    def pause(learner: Learner) -> None:
        if (share := due.get(learner.descent.steps)) is not None:
            rows = evaluate(learner.network, dataset, training.tests["val"].samples, training.method)
            error = float(np.mean([row["rel_l2"] for row in rows.values()]))
            tune.report({"share": share, "error": error})  # does not return if the trial is stopped

    fit_training(
        work.folder,
        dataset,
        training,
        device=worker_device(),
        checkpoint_seconds=work.checkpoint_seconds,
        pause=pause,
    )


def score(folder: Folder, dataset: Dataset, training: Training) -> None:
    """Store the errors on those of the training's splits that have none yet."""
    if splits := missing_splits(folder, training):
        model = load_predictor(folder, dataset, training, worker_device())
        for test in (training.tests[split] for split in splits):
            rows = evaluate(model, dataset, test.samples, training.method)
            (folder / training.path).write(test.file, write_rows(rows))


def scored(folder: Folder, dataset: Dataset, training: Training) -> str | None:
    """As `score`. Returns why that failed, if it did."""
    try:
        score(folder, dataset, training)
    except RunError:
        raise
    except Exception as error:
        return blamed(error)
    return None
