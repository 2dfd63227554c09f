"""A finished run, and `run.json`, the index that names its parts."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np

from datagen.shards import read_rows
from pipeline.errors import Failure, RunError, UsageError
from pipeline.job import Job, dump_job, parse_job
from pipeline.runs.dataset import Dataset
from pipeline.runs.outcome import Outcome, read_outcome
from pipeline.runs.plan import Training
from pipeline.runs.section import Section, load_section, store_section
from pipeline.runs.storage import Folder

INDEX = "run.json"
JOB = "job.toml"
JOB_HEADER = "# Written by meec run, and again by each later run into this folder.\n"
FORMAT = 1
LOADER = "pipeline.training.predictors:load_predictor"  # by name: reading a run needs no model, nor torch
COLUMNS = (
    *("pde", "model", "n_train", "seed", "split", "rel_l2", "failed", "train_seconds", "predict_seconds"),
    *("train_cpu_seconds", "median_rel_l2", "max_rel_l2", "samples", "steps", "parameters"),
)


@dataclass(frozen=True, eq=False)
class Run:
    folder: Folder
    job: Job
    datasets: dict[str, Dataset]  # by the name in `data.pdes`
    outcomes: tuple[Outcome, ...]  # in the job's order: pde, model, n_train, seed
    failures: tuple[Failure, ...] = ()  # samples, complexes and trainings that failed
    sections: tuple[Section, ...] = ()

    def rows(self) -> list[dict[str, Any]]:
        """The rows of results.csv."""
        return [
            dict(zip(COLUMNS, _row(outcome, split), strict=True))
            for outcome in self.outcomes
            for split in outcome.scores
        ]

    def predictions(self, outcome: Outcome, split: str) -> dict[str, np.ndarray]:
        """By sample name. A sample whose prediction failed is absent."""
        folder, file = self.folder / outcome.training.path, outcome.training.tests[split].file
        rows = read_rows(folder.read(file)) if outcome.failure is None else {}
        return {name: row["prediction"] for name, row in rows.items() if "prediction" in row}

    def load_model(self, outcome: Outcome) -> Any:
        """The trained model, on the CPU. Its complexes are built by `outcome.training.method`."""
        return resolve_name(LOADER)(self.folder, self.datasets[outcome.pde], outcome.training)

    def save(self) -> None:
        if not self.folder.exists(JOB) or self.folder.read(JOB).startswith(JOB_HEADER.encode()):
            self.folder.write(JOB, JOB_HEADER + dump_job(self.job))  # never over a user's own job file
        index = {
            "format": FORMAT,
            "job": self.job.model_dump(mode="json", exclude_unset=True, exclude_none=True),
            "datasets": [dataset.entry() for dataset in self.datasets.values()],
            "trainings": [o.training.model_dump() | {"failure": o.failure} for o in self.outcomes],
            "failures": [asdict(failure) for failure in self.failures],
            "sections": [store_section(self.folder, section) for section in self.sections],
        }
        earlier = _stored_tables(self.folder)
        self.folder.write_json(INDEX, index)
        for name in earlier - _stored_tables(self.folder):
            self.folder.remove(f"tables/{name}.csv")


def _stored_tables(folder: Folder) -> set[str]:
    try:
        names = {
            table["name"] for section in folder.read_json(INDEX)["sections"] for table in section["tables"]
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {name for name in names if "/" not in name}


def read_run(place: str | os.PathLike[str] | Folder) -> Run:
    folder = Folder.at(place)
    try:
        if not folder.exists(INDEX):
            raise UsageError(f"{folder} holds no finished run. Give the --out folder of `meec run`.")
        index = folder.read_json(INDEX)
        if index["format"] > FORMAT:
            raise UsageError(
                f"{folder} was written by a later release (format {index['format']}). Upgrade meec."
            )
        return Run(
            folder,
            parse_job(index["job"]),
            {entry["name"]: Dataset.open(folder, **entry) for entry in index["datasets"]},
            tuple(read_outcome(folder, Training.model_validate(t), t["failure"]) for t in index["trainings"]),
            tuple(Failure(**failure) for failure in index["failures"]),
            tuple(load_section(folder, entry) for entry in index["sections"]),
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise RunError(f"Cannot read the run in {folder}: {error}. Run its job again to mend it.") from None


def _row(outcome: Outcome, split: str) -> tuple[Any, ...]:
    scores = outcome.scores[split]
    return (
        *(outcome.pde, outcome.model, outcome.n_train, outcome.seed, split),
        *(scores.rel_l2, len(scores.failures), outcome.train_seconds, float(scores.seconds.mean())),
        *(outcome.train_cpu_seconds, float(np.median(scores.errors)), float(scores.errors.max())),
        *(len(scores.names), len(outcome.history), outcome.parameters),
    )
