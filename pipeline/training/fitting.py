"""Fit one model and store it, resuming from its checkpoint if there is one."""

from __future__ import annotations

import hashlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import safetensors.torch
import torch

import meec
from pipeline.job.plugins.code import current
from pipeline.runs.dataset import Dataset
from pipeline.runs.manifest import libraries
from pipeline.runs.plan import Training
from pipeline.runs.record import CHECKPOINT, MODEL, RECORD, TRACEBACK, Record
from pipeline.runs.storage import Folder
from pipeline.training.device import CPU, device_name
from pipeline.training.learner import ALONE, Learner, Team
from pipeline.training.predictors import Examples, build_law, model_bytes

CHECKPOINT_FORMAT = 1
GRACE_STEPS = 200  # a training may look diverged before this step, and still recover

Watcher = Callable[[int, float, bool], None]  # (steps done, the last error, whether that is now on disk)


class Diverged(Exception):
    """Every worker of a team raises this at the same step."""


class Stopwatch:
    """Wall and CPU seconds, carried over from earlier sittings."""

    def __init__(self) -> None:
        self.offset = -self._now()

    def read(self) -> torch.Tensor:
        return self.offset + self._now()

    def _now(self) -> torch.Tensor:
        return torch.tensor([time.perf_counter(), time.process_time()], dtype=torch.float64)


def fit_training(
    run: Folder,
    dataset: Dataset,
    training: Training,
    *,
    device: torch.device = CPU,
    team: Team = ALONE,
    checkpoint_seconds: float = 30.0,
    watch: Watcher = lambda steps, error, saved: None,
    pause: Callable[[Learner], None] = lambda learner: None,
) -> None:
    """Of a team, all call this together and the first writes. `watch` and `pause` follow each step."""
    folder, examples = run / training.path, Examples.load(dataset, training)
    record = Record(settings=training.settings.model_dump(exclude_none=True), samples=training.samples)
    record.libraries, record.device = libraries(), device_name(device if training.kind.stepped else CPU)
    clock = Stopwatch()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", meec.MeecWarning)
        if training.kind.stepped:
            learner = Learner(training, examples, device, team)
            _resume(folder, learner, clock)
            interval = checkpoint_seconds if team.rank == 0 else math.inf
            for error, saved in _descend(folder, learner, clock, interval):
                watch(learner.descent.steps, error, saved)
                pause(learner)
            model = None if learner.descent.diverged else learner.finish()
            record.history, record.skipped = list(learner.descent.history), learner.descent.skipped
        else:
            model = _fit_at_once(training, examples)
            record.history = list(model.history)
    record.seconds, record.cpu_seconds = clock.read().tolist()
    said = {str(w.message) for w in caught if issubclass(w.category, meec.MeecWarning)}
    record.warnings = sorted({*said, *examples.doubts})
    if team.rank == 0:
        _store(folder, training, record, model)
    if model is None:
        raise Diverged(
            f"at step {len(record.history)} the error is {record.history[-1]:.3g}, and {record.skipped} "
            "steps had no finite gradient. Lower learning_rate."
        )


def _fit_at_once(training: Training, examples: Examples) -> meec.Model:
    current().register_terms()
    law = training.kind.family == "law"
    return meec.fit(
        examples.problems,
        examples.solutions,
        meec.Formula(build_law(training), training.method or "adaptive") if law else training.base,
        method=training.method,
        complexes=examples.complexes,
        steps=training.settings.steps,
        learning_rate=training.settings.learning_rate,
        seed=training.seed,
    )


def _descend(
    folder: Folder, learner: Learner, clock: Stopwatch, interval: float
) -> Iterator[tuple[float, bool]]:
    """Each remaining step's error, and whether a checkpoint followed it."""
    descent, last_saved = learner.descent, time.monotonic()
    while descent.steps < (learner.training.settings.steps or 0):
        if descent.steps >= GRACE_STEPS and descent.steps % 50 == 0 and descent.diverged:
            return
        if learner.training.plugin:  # it may draw at random, as dropout does
            draws = np.random.SeedSequence([descent.seed, descent.steps, descent.rank])
            torch.manual_seed(int(draws.generate_state(1)[0]))
        error = descent.step()
        due = time.monotonic() - last_saved >= interval
        if due:
            state = learner.state() | {"format": torch.tensor(CHECKPOINT_FORMAT), "clock": clock.read()}
            folder.write(CHECKPOINT, safetensors.torch.save(state | {"checksum": _checksum(state)}))
            last_saved = time.monotonic()
        yield error, due


def _resume(folder: Folder, learner: Learner, clock: Stopwatch) -> None:
    """A checkpoint that is damaged or of another format is passed over: starting afresh ends the same."""
    try:
        state = safetensors.torch.load(folder.read(CHECKPOINT))
        if torch.equal(state.pop("checksum"), _checksum(state)) and state["format"] == CHECKPOINT_FORMAT:
            learner.load_state(state)
            clock.offset += state["clock"]
    except (FileNotFoundError, KeyError, ValueError, safetensors.SafetensorError):
        return


def _checksum(state: dict[str, torch.Tensor]) -> torch.Tensor:
    digest = hashlib.sha256()
    for name in sorted(state):
        digest.update(state[name].numpy().tobytes())
    return torch.tensor(list(digest.digest()), dtype=torch.uint8)


def _store(folder: Folder, training: Training, record: Record, model: Any) -> None:
    for name in folder.files():
        if name.endswith(".parquet") or name == TRACEBACK:  # they tell of an earlier model
            folder.remove(name)
    if model is not None:
        content = model_bytes(training, model)
        folder.write(MODEL, content)
        record.model_sha256, record.parameters = hashlib.sha256(content).hexdigest(), _count_weights(model)
        record.law = model.describe() if isinstance(model, meec.Model) else ""
    folder.write(RECORD, record.model_dump_json())
    folder.remove(CHECKPOINT)


def _count_weights(model: Any) -> int:
    model = model.law if isinstance(model, meec.Formula) else model
    return model.size if isinstance(model, meec.MeecTensor) else sum(w.numel() for w in model.parameters())
