"""Run many trainings in one Ray Train worker group, and start a new group when it dies."""

from __future__ import annotations

import contextlib
import threading
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ray
from ray.train import TrainingFailedError
from ray.train.v2.api.config import FailureConfig, RunConfig, ScalingConfig
from ray.train.v2.api.data_parallel_trainer import DataParallelTrainer

from pipeline.cluster.capacity import can_grow, on_node, slots
from pipeline.cluster.growth import grown
from pipeline.errors import RunError, describe
from pipeline.runs.dataset import Dataset
from pipeline.runs.plan import Training
from pipeline.runs.progress import Update, progress, say
from pipeline.runs.record import missing_splits, needs_fitting
from pipeline.runs.storage import Folder
from pipeline.runs.tracking import Tracker
from pipeline.training.assignment import Assignment
from pipeline.training.backend import PlainConfig
from pipeline.training.dispatch import Dispatcher, Status

RAY_STATE = ".ray-train"  # Ray Train's own files, which hold nothing that we need
# glibc would hand each step's large arrays back to the system, and fault them in again on the next.
KEEP_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(1 << 30), "MALLOC_MMAP_THRESHOLD_": str(1 << 25)}
FALSE_STARTS = 3  # groups in a row that may fail before any worker has taken a training


@dataclass(frozen=True)
class Crew:
    """The workers to train on."""

    workers: int | None = None  # None: as many as fit
    gpu: float = 0  # the share of one that each has
    memory: int = 0  # bytes that one needs
    data_parallel: bool = False
    scratch: Path | None = None  # see `Connection`


class _Trainer(DataParallelTrainer):
    private_ray = False  # whether Ray ends with the run, and so leaves no placement group to clean up

    def _create_default_callbacks(self) -> list[Any]:
        """Each of these would start a process, which takes seconds to import Ray Data and is never used."""
        unused = {"DatasetsCallback", *["PlacementGroupCleanerCallback"] * self.private_ray}
        return [call for call in super()._create_default_callbacks() if type(call).__name__ not in unused]

    def _register_sigint_handler(self, controller: object) -> None:
        """Ray Train would answer Ctrl-C by exiting on the spot. We need the exception, to clear up."""


def train_all(
    run: Folder,
    datasets: Sequence[Dataset],
    trainings: Sequence[Training],
    crew: Crew,
    checkpoint_seconds: float,
    tracker: Tracker | None = None,
) -> dict[str, str]:
    """Fit and evaluate whatever is not yet stored. Returns why each failed training failed, by its path."""
    distinct = {training.path: training for training in trainings}.values()
    unloaded = {t.path: t.plugin.failure for t in distinct if t.plugin and t.plugin.failure}
    possible = (t for t in distinct if t.path not in unloaded)
    unfinished = [t for t in possible if needs_fitting(run, t) or missing_splits(run, t)]
    pending = sorted(unfinished, key=_cost, reverse=True)
    if not pending:
        return unloaded
    here = on_node(ray.get_runtime_context().get_node_id())
    dispatcher: Any = ray.remote(num_cpus=0, label_selector=here)(Dispatcher).remote(len(pending))
    assignment = Assignment(
        run,
        {d.name: d for d in datasets},
        pending,
        dispatcher,
        checkpoint_seconds,
        crew.scratch,
        sharing=0 < crew.gpu < 1,
    )
    title = f"Training and testing {len(pending)} of {len(distinct)} models"
    chosen = crew.workers or crew.scratch  # a stated number is waited for, and a private Ray is one machine
    growth = grown(0 if chosen else len(pending), crew.gpu, crew.memory, sum(map(_cost, pending)) / 1000)
    with growth, progress(title) as update, _watching(assignment, update, tracker):
        ended = _keep_training(assignment, crew)
    ray.kill(dispatcher)
    return unloaded | {pending[index].path: reason for index, reason in ended.items() if reason}


def _keep_training(assignment: Assignment, crew: Crew) -> dict[int, str | None]:
    """Ray Train would restart a group at its old size, and so wait for ever once a node is gone."""
    dispatcher, false_starts = assignment.dispatcher, 0
    while len(ended := ray.get(dispatcher.status.remote()).ended) < len(assignment.trainings):
        left = {index: t for index, t in enumerate(assignment.trainings) if index not in ended}
        shared = [i for i, t in left.items() if crew.data_parallel and t.kind.stepped and t.samples]
        shared = [index for index in shared if needs_fitting(assignment.run, left[index])]
        room = slots(crew.gpu, 0 if crew.workers else crew.memory)
        size = crew.workers or max(room, 1)
        if waits := size > room and can_grow():
            say(f"Waiting for the cluster to grow to {size} workers ...")
        elif not (size := min(size, room)):
            raise RunError(
                "The cluster has no node left to train on. Add one and run the same command again."
            )
        try:
            _fit_group(
                replace(assignment, shared=tuple(shared)), size if shared else min(size, len(left)), crew
            )
        except TrainingFailedError as error:
            causes = list(getattr(error, "worker_failures", {}).values()) or [
                getattr(error, "controller_failure", error)
            ]
            for cause in causes:
                if isinstance(cause, RunError):
                    raise cause from None
            reason = describe(causes[0]).splitlines()[0]
            starved = "Timeout" in type(causes[0]).__name__  # the cluster is busy, or still growing
            false_starts = (
                0 if ray.get(dispatcher.recall.remote(reason)) or starved or waits else false_starts + 1
            )
            if false_starts == FALSE_STARTS:
                raise RunError(f"Ray Train cannot start its workers. {reason}") from None
            say("Waiting for free workers ..." if starved else f"Restarting the workers. {reason}")
    return ended


def _work(assignment: Assignment) -> None:
    from pipeline.training.worker import work  # imports torch, which the controller does not need

    work(assignment)


def _fit_group(assignment: Assignment, size: int, crew: Crew) -> None:
    state = Folder.at(crew.scratch or assignment.run) / RAY_STATE
    trainer = _Trainer(
        lambda: _work(assignment),  # as a config, the controller would have to unpack it too
        backend_config=PlainConfig(),
        scaling_config=ScalingConfig(
            num_workers=size, use_gpu=bool(crew.gpu), resources_per_worker={"CPU": 1, "GPU": crew.gpu}
        ),
        run_config=RunConfig(  # type: ignore[arg-type]  # Ray annotates it with the class of its older API
            name=uuid.uuid4().hex,  # Ray Train resumes a run whose name it has seen
            worker_runtime_env={"env_vars": KEEP_HEAP},
            storage_path=state.path(),
            storage_filesystem=state.filesystem,
            failure_config=FailureConfig(
                max_failures=0, controller_failure_limit=0, max_preemption_failures=0
            ),
        ),
    )
    trainer.private_ray = crew.scratch is not None
    state.write(".probe", "")
    try:
        trainer.fit()
    finally:
        with contextlib.suppress(OSError):
            state.filesystem.delete_dir(state.path())


@contextlib.contextmanager
def _watching(assignment: Assignment, update: Update, tracker: Tracker | None) -> Iterator[None]:
    stopped = threading.Event()

    def watch() -> None:
        while not stopped.wait(1.0):
            with contextlib.suppress(ray.exceptions.RayError):
                status = ray.get(assignment.dispatcher.status.remote(), timeout=2)
                update(*_summarise(assignment.trainings, status))
                for index, (steps, error) in status.running.items():
                    if tracker and error is not None:
                        tracker.note(assignment.trainings[index], steps, {"train_error": error})

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def _summarise(trainings: list[Training], status: Status) -> tuple[float, str]:
    done, notes = sum(_cost(trainings[index]) for index in status.ended), [f"{len(status.ended)} done"]
    for index, (steps, error) in list(status.running.items())[:4]:
        training = trainings[index]
        done += _cost(training) * steps / (training.settings.steps or 1)
        notes.append(f"{training}" + ("" if error is None else f" at step {steps}, error {error:.2%}"))
    return done / sum(map(_cost, trainings)), "; ".join(notes)


def _cost(training: Training) -> float:
    """Rough milliseconds. The longest start first, so that no worker is left alone with one at the end."""
    settings = training.settings
    count = (settings.steps or 1) * (settings.batch or 1) if training.kind.stepped else len(training.samples)
    return training.kind.cost * count + 50 * sum(len(test.samples) for test in training.tests.values()) + 1
