"""TensorBoard and MLflow, through Ray Tune's loggers. Only the driver speaks to them, so no node needs either."""

from __future__ import annotations

import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.errors import Failure, UsageError, describe
from pipeline.job import Job
from pipeline.job.keys import key_of
from pipeline.runs.outcome import Outcome
from pipeline.runs.plan import Training
from pipeline.runs.storage import Folder

PACKAGES = {"tensorboard": "tensorboardX", "mlflow": "mlflow"}
POINTS = 100  # of a curve that is logged at once: MLflow takes a call for each


def check_trackers(tools: Iterable[str]) -> None:
    for tool in tools:
        if find_spec(PACKAGES[tool]) is None:
            raise UsageError(f"train.log: {tool} is not installed. Run pip install 'meec[{tool}]'.")


@dataclass(eq=False)
class Tracked:
    """A training, as Ray's loggers expect a trial to be."""

    name: str
    config: dict[str, Any]
    local_path: str
    steps: dict[str, int] = field(default_factory=dict)  # by metric: the last that was logged

    @property
    def evaluated_params(self) -> dict[str, Any]:
        return self.config

    def init_local_path(self) -> None:
        Path(self.local_path).mkdir(parents=True, exist_ok=True)

    def __str__(self) -> str:
        return self.name


class Tracker:
    """Each training is one of their runs. A tool that fails is dropped and named, and the job goes on."""

    def __init__(self, job: Job, folder: Folder) -> None:
        self.job, self.folder, self.tools = job, folder, list(job.train.log)
        self.scratch = tempfile.TemporaryDirectory() if self.tools and not folder.is_local else None
        self.home = Path(self.scratch.name if self.scratch else folder.root, folder.inner)
        self.loggers: dict[str, Any] = {}
        self.open: dict[tuple[str, str], Tracked] = {}  # by tool and by the training's path
        self.failures: list[Failure] = []
        self.lock = threading.Lock()

    def note(self, training: Training, step: int, metrics: Mapping[str, float]) -> None:
        self._each(lambda tool: self._log(tool, training, step, metrics))

    def finish(self, outcome: Outcome) -> None:
        """With what is left of its curve, and its errors. What an earlier run logged is not logged again."""
        training, history = outcome.training, outcome.history
        results = {f"{split}_rel_l2": scores.rel_l2 for split, scores in outcome.scores.items()}
        files = [test.file for test in training.tests.values()]

        def log(tool: str) -> None:
            place = os.environ.get("MLFLOW_TRACKING_URI") if tool == "mlflow" else None
            receipt = f"{training.path}/logged-{tool}-{key_of(files, place)}"
            if self.folder.exists(receipt) and (tool, training.path) not in self.open:
                return
            for step in range(1, len(history), math.ceil(len(history) / POINTS) or 1):
                self._log(tool, training, step, {"train_error": history[step - 1]})
            last = {"train_error": history[-1]} if history else {}
            last |= {} if outcome.failure else results | {"train_seconds": outcome.train_seconds}
            self._log(tool, training, max(len(history), 1), last)
            self._end(tool, training.path, failed=bool(outcome.failure))
            if not outcome.failure:
                self.folder.write(receipt, "")

        self._each(log)

    def close(self) -> None:
        """Ends the runs of stopped or interrupted trainings."""

        def end(tool: str) -> None:
            for path in [path for own, path in self.open if own == tool]:
                self._end(tool, path, failed=False)

        self._each(end)
        if self.scratch:
            for file in (file for file in self.home.rglob("*") if file.is_file()):
                self.folder.write(file.relative_to(self.home).as_posix(), file.read_bytes())
            self.scratch.cleanup()

    def _each(self, action: Callable[[str], object]) -> None:
        with self.lock:
            for tool in list(self.tools):
                try:
                    action(tool)
                except Exception as error:
                    self.tools.remove(tool)
                    self.failures.append(Failure(f"logging to {tool}", describe(error)))

    def _log(self, tool: str, training: Training, step: int, metrics: Mapping[str, float]) -> None:
        if tool not in self.loggers:
            self.loggers[tool] = self._logger(tool)
        if (trial := self.open.get((tool, training.path))) is None:
            name = training.path.removeprefix("trainings/")
            config = training.model_dump(include={"pde", "model", "n_train", "seed", "noise"})
            config |= training.settings.model_dump(exclude_none=True)
            trial = self.open[tool, training.path] = Tracked(name, config, str(self.home / tool / name))
            self.loggers[tool].log_trial_start(trial)
        finite = {name: x for name, x in metrics.items() if math.isfinite(x)}
        if fresh := {name: x for name, x in finite.items() if step > trial.steps.get(name, 0)}:
            trial.steps |= dict.fromkeys(fresh, step)
            self.loggers[tool].log_trial_result(step, trial, fresh | {"training_iteration": step})

    def _end(self, tool: str, path: str, failed: bool) -> None:
        self.loggers[tool].log_trial_end(self.open.pop((tool, path)), failed)

    def _logger(self, tool: str) -> Any:
        if tool == "tensorboard":
            from ray.tune.logger import TBXLoggerCallback

            return TBXLoggerCallback()
        # A run contacts nothing that it was not told to.
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
        os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
        from ray.air.integrations.mlflow import MLflowLoggerCallback

        if self.scratch and self.folder.exists("mlflow.db"):
            self.home.mkdir(parents=True, exist_ok=True)
            (self.home / "mlflow.db").write_bytes(self.folder.read("mlflow.db"))
        uri = os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{self.home / 'mlflow.db'}"
        logger = MLflowLoggerCallback(
            uri, experiment_name=os.environ.get("MLFLOW_EXPERIMENT_NAME", self.job.about.name)
        )
        logger.setup()
        return logger
