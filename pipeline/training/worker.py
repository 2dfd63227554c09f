"""What each Ray Train worker runs."""

from __future__ import annotations

import gc
import time
import traceback

import ray
import ray.train
import torch

from datagen.shards import write_rows
from pipeline.errors import RunError, describe
from pipeline.job.plugins.code import blamed
from pipeline.runs.record import TRACEBACK, missing_splits, needs_fitting
from pipeline.training.assignment import Assignment
from pipeline.training.device import worker_device
from pipeline.training.evaluation import evaluate, warm_up
from pipeline.training.fitting import Diverged, fit_training
from pipeline.training.learner import ALONE, Team
from pipeline.training.predictors import load_predictor
from pipeline.training.team import join_team

NOTE_SECONDS = 2.0  # between reports of progress


def work(assignment: Assignment) -> None:
    rank = ray.train.get_context().get_world_rank()
    torch.set_num_threads(1)
    assignment.code.install()
    device = worker_device()
    if assignment.shared:
        with join_team(device, assignment.scratch, assignment.sharing) as team:
            for index in assignment.shared:
                _fit_together(assignment, index, device, team)
    while (index := ray.get(assignment.dispatcher.claim.remote(rank))) is not None:
        ray.get(assignment.dispatcher.end.remote(index, _carry_out(assignment, index, device)))
        gc.collect()


def _fit_together(assignment: Assignment, index: int, device: torch.device, team: Team) -> None:
    """Any error but divergence may be one worker's alone. It ends the group, or the others would wait."""
    dispatcher, failure = assignment.dispatcher, None
    if team.rank == 0:
        ray.get(dispatcher.start.remote(index))
    try:
        _fit(assignment, index, device, team)
    except Diverged as error:
        failure = describe(error)
    except Exception as error:
        if assignment.trainings[index].plugin:  # it would only fail again
            ray.get(dispatcher.doom.remote(index, blamed(error)))
        raise
    if team.rank == 0:  # once fitted, it is evaluated by whichever worker is free
        ray.get(dispatcher.end.remote(index, failure) if failure else dispatcher.put_back.remote(index))


def _carry_out(assignment: Assignment, index: int, device: torch.device) -> str | None:
    """Fit and evaluate what is missing. Returns why that failed, if it did."""
    run, training = assignment.run, assignment.trainings[index]
    dataset, folder = assignment.datasets[training.pde], run / training.path
    try:
        if needs_fitting(run, training):
            _fit(assignment, index, device, ALONE)
        model = load_predictor(run, dataset, training, device)
        for number, split in enumerate(missing_splits(run, training)):
            test = training.tests[split]
            if number == 0:
                warm_up(model, dataset, test.samples[0], training.method)
            folder.write(test.file, write_rows(evaluate(model, dataset, test.samples, training.method)))
    except RunError:
        raise
    except Exception as error:  # not SystemExit, by which Ray ends a worker
        folder.write(TRACEBACK, traceback.format_exc())
        return blamed(error)
    folder.remove(TRACEBACK)
    return None


def _fit(assignment: Assignment, index: int, device: torch.device, team: Team) -> None:
    noted = 0.0

    def watch(steps: int, error: float, saved: bool) -> None:
        nonlocal noted
        if team.rank == 0 and (saved or time.monotonic() - noted > NOTE_SECONDS):
            noted = time.monotonic()
            assignment.dispatcher.note.remote(index, steps, error, saved)

    training = assignment.trainings[index]
    fit_training(
        assignment.run,
        assignment.datasets[training.pde],
        training,
        device=device,
        team=team,
        checkpoint_seconds=assignment.checkpoint_seconds,
        watch=watch,
    )
