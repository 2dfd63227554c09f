"""Run the unsettled trials under Ray Tune, with asynchronous successive halving."""

from __future__ import annotations

import contextlib
import logging
import math
import uuid
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ray import tune
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler

from pipeline.cluster.capacity import slots
from pipeline.cluster.embedded import environment
from pipeline.errors import RunError
from pipeline.runs.progress import Update, progress
from pipeline.runs.storage import Folder
from pipeline.stages.preflight import wants_gpu
from pipeline.stages.session import Session
from pipeline.sweep.ledger import Entry
from pipeline.sweep.trial import Work, run_trial

RAY_STATE = ".ray-tune"  # Ray Tune's own files, which hold nothing that we need
RETRIES = 2  # after the death of a trial's worker or node
TUNE = {
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # it would turn Ctrl-C into a normal end
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",  # a failed trial reports no error
    "RAY_AIR_NEW_OUTPUT": "0",  # it prints to stdout at any verbosity
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}


class Recorder(tune.Callback):
    """Keeps the ledger as Tune hears from the trials."""

    def __init__(self, session: Session, work: Work, entries: Mapping[str, Entry], update: Update) -> None:
        self.folder, self.tracker, self.work = session.folder, session.tracker, work
        self.entries, self.update = entries, update

    def __reduce__(self) -> tuple[Any, ...]:
        return tune.Callback, ()  # Tune pickles its callbacks to restore them, and a progress bar cannot be

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: Any, **info: Any) -> None:
        entry = self.entries[trial.config["key"]]
        if "failure" in result:
            entry.failure = result["failure"]
        elif "share" in result:
            entry.curve[result["share"]] = result["error"]
            first = self.work.trainings[trial.config["key"]][0]
            if result["share"] < 1:  # the last is the mean of all the trial's trainings
                step = math.ceil(result["share"] * (first.settings.steps or 1))
                self.tracker.note(first, step, {"val_rel_l2": result["error"]})
        self.store(trial.config["key"])

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        entry = self.entries[trial.config["key"]]
        entry.state = "failed" if entry.failure else "finished" if entry.share == 1 else "stopped"
        self.store(trial.config["key"])

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        entry = self.entries[trial.config["key"]]
        entry.state, entry.failure = "failed", f"its worker died {RETRIES + 1} times, perhaps out of memory"
        self.store(trial.config["key"])

    def store(self, key: str) -> None:
        self.entries[key].write(self.folder, key)
        ended = [entry for entry in self.entries.values() if entry.state != "unfinished"]
        errors = [entry.curve[1.0] for entry in ended if entry.state == "finished"]
        best = f", least validation error {min(errors):.2%}" if errors else ""
        self.update(len(ended) / len(self.entries), f"{len(ended)} of {len(self.entries)} ended{best}")


class EachModel(FIFOScheduler):
    """At each check, a trial goes on only if it is in the better half of its own model's that have come there."""

    def __init__(
        self, checks: Sequence[float], models: Mapping[str, str], earlier: Mapping[str, Entry]
    ) -> None:
        super().__init__()
        # A bound just under 1 keeps the last report from being taken for one more check.
        shares: dict[str, Any] = {"max_t": 0.99, "grace_period": min(checks)}
        own = {
            x: ASHAScheduler("share", "error", "min", reduction_factor=2, **shares) for x in models.values()
        }
        self.halvings = {key: own[model] for key, model in models.items()}
        for key, entry in earlier.items():
            trial = SimpleNamespace(trial_id=key, config={"key": key})
            self.on_trial_add(None, trial)
            for share, error in sorted(entry.curve.items()):
                self.on_trial_result(None, trial, {"share": share, "error": error})

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        self.halvings[trial.config["key"]].on_trial_add(tune_controller, trial)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict) -> str:
        return self.halvings[trial.config["key"]].on_trial_result(tune_controller, trial, result)


def search(session: Session, work: Work, entries: Mapping[str, Entry], models: Mapping[str, str]) -> None:
    """Brings every entry to an end. Both are by the trials' keys."""
    settled = {key: entry for key, entry in entries.items() if entry.state != "unfinished"}
    if not (pending := [key for key in entries if key not in settled]):
        return
    gpu = wants_gpu(session.job) * session.job.train.gpu_share
    state = Folder.at(session.connection.scratch or session.folder) / RAY_STATE
    state.write(".probe", "")
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)  # the ledger says what failed
    try:
        with environment(TUNE), progress(f"Running {len(pending)} of {len(entries)} trials") as update:
            tune.Tuner(
                tune.with_resources(tune.with_parameters(run_trial, work=work), {"cpu": 1, "gpu": gpu}),
                param_space={"key": tune.grid_search(pending)},
                tune_config=tune.TuneConfig(
                    scheduler=EachModel(work.checks, models, settled) if work.checks else None,
                    max_concurrent_trials=session.job.train.workers or max(slots(gpu), 1),
                    reuse_actors=True,  # a new one spends seconds importing torch
                ),
                run_config=tune.RunConfig(
                    name=uuid.uuid4().hex,
                    storage_path=state.path(),
                    storage_filesystem=state.filesystem,
                    failure_config=tune.FailureConfig(max_failures=RETRIES),
                    callbacks=[Recorder(session, work, entries, update)],
                    verbose=0,
                ),
            ).fit()
    except tune.TuneError as error:
        cause = error.__cause__ or error.__context__
        raise (cause if isinstance(cause, RunError) else RunError(f"Ray Tune failed: {error}")) from None
    finally:
        with contextlib.suppress(OSError):
            state.filesystem.delete_dir(state.path())
