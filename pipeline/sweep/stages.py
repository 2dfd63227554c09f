"""A sweep from end to end: check, build the data once, search, rank, report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.data.sources import open_sources
from pipeline.errors import Failure, RunError, UsageError
from pipeline.job import Job
from pipeline.job.keys import key_of
from pipeline.runs.dataset import Dataset
from pipeline.runs.outcome import read_outcome
from pipeline.runs.plan import Training, plan_training
from pipeline.runs.progress import progress
from pipeline.runs.record import missing_splits, needs_fitting
from pipeline.runs.storage import Folder
from pipeline.stages.plugins import with_plugins
from pipeline.stages.preflight import check_job
from pipeline.stages.session import Session, build_data, open_job
from pipeline.sweep.ledger import Entry
from pipeline.sweep.ranking import Ranked, Sweep, rank
from pipeline.sweep.report import publish
from pipeline.sweep.space import Trial, expand, read_options


def run_sweep(job: Job, out: str | Folder | None = None, address: str | None = None) -> Sweep:
    """Trials that fail are listed in the result's `failures`; the rest finish."""
    job = with_plugins(job)
    trials, options, sources = expand(job), read_options(job), open_sources(job)
    for source in sources:
        if not source.splits.get("val"):
            raise UsageError(
                f"A sweep chooses on validation samples, and {source.name} has none. Set data.val."
            )
    for trial in trials:
        check_job(trial.job, sources, local=address is None, trains=True)

    with open_job(job, out, address) as session:
        built, failures = build_data(session, (method for trial in trials for method in trial.job.methods()))
        datasets = {dataset.name: dataset for dataset in built}
        if not all(dataset.splits["val"] for dataset in built):
            raise RunError(f"No validation sample could be made. {failures[0].what}: {failures[0].reason}")

        checks = [0.5**n for n in range(options.halvings, 0, -1)] if options.early_stopping else []
        ranking = run_trials(session, datasets, trials, checks)
        failures += [Failure(f"trial {r.trial.number}", r.entry.failure) for r in ranking if r.entry.failure]
        sweep = Sweep(session.folder, job, ranking, failures)
        finished = [ranked for ranked in ranking if ranked.entry.state == "finished"]
        chosen = {"none": [], "best": list(sweep.winners.values()), "all": finished}[options.test]
        failures += score_tests(session, datasets, chosen)
        for ranked in finished if job.train.log else ():
            for training in plan(ranked.trial, datasets, None if ranked.tests and not failures else ["val"]):
                session.tracker.finish(read_outcome(session.folder, training))
        failures += session.tracker.failures
        publish(sweep)
    return sweep


def plan(
    trial: Trial, datasets: Mapping[str, Dataset], splits: Sequence[str] | None = None
) -> list[Training]:
    return [
        plan_training(trial.job, dataset, trial.values["model"], n_train, seed, splits)
        for dataset in datasets.values()
        for n_train in trial.job.train.n_train
        for seed in trial.job.train.seeds
    ]


def run_trials(
    session: Session, datasets: Mapping[str, Dataset], trials: Sequence[Trial], checks: Sequence[float]
) -> list[Ranked]:
    from pipeline.sweep.search import search
    from pipeline.sweep.trial import Work

    folder, keys, trainings, entries = session.folder, [], {}, {}
    models: dict[str, str] = {}
    for trial in trials:
        own = plan(trial, datasets, ["val"])
        key = key_of([(training.path, training.tests["val"].file) for training in own], checks)
        entry = Entry.read(folder, key)
        if entry.failure or (entry.share == 1 and any(needs_fitting(folder, t) for t in own)):
            entry = Entry()
        if (plugin := own[0].plugin) and plugin.failure:
            entry = Entry(state="failed", failure=plugin.failure)
        keys.append(key)
        models[key] = trial.values["model"]
        trainings[key], entries[key] = own, entry
    work = Work(folder, datasets, trainings, checks, session.job.train.checkpoint_seconds)
    search(session, work, entries, models)
    while stranded := _stranded(entries, models):
        for key in stranded:
            entries[key].state = "unfinished"
        search(session, replace(work, checks=()), entries, models)
    return rank(Ranked(trial, entries[key]) for trial, key in zip(trials, keys, strict=True))


def _stranded(entries: Mapping[str, Entry], models: Mapping[str, str]) -> list[str]:
    """Of each model that has no finished trial, as when its leader diverged: the best that was stopped."""
    lacking = set(models.values()) - {
        models[key] for key, entry in entries.items() if entry.state == "finished"
    }
    stopped = [key for key, entry in entries.items() if entry.state == "stopped" and models[key] in lacking]
    best_last = sorted(stopped, key=lambda key: entries[key].standing, reverse=True)
    return list({models[key]: key for key in best_last}.values())


def score_tests(session: Session, datasets: Mapping[str, Dataset], chosen: Sequence[Ranked]) -> list[Failure]:
    """Fills in each trial's `tests`."""
    from pipeline.cluster.fanout import Lost, Task, fan_out
    from pipeline.sweep.trial import scored

    folder, plans, lost = session.folder, [plan(ranked.trial, datasets) for ranked in chosen], {}
    if pending := list({t.path: t for own in plans for t in own if missing_splits(folder, t)}.values()):
        tasks = [Task(partial(scored, folder, datasets[training.pde], training)) for training in pending]
        with progress(f"Scoring {len(tasks)} of the models on the test splits") as update:
            for done, (index, result) in enumerate(fan_out(tasks, session.job.train.workers), start=1):
                if result is not None:
                    lost[pending[index].path] = result.reason if isinstance(result, Lost) else result
                update(done / len(tasks), f"{done} of {len(tasks)}")

    failures = []
    for ranked, own in zip(chosen, plans, strict=True):
        scores = [read_outcome(folder, training, lost.get(training.path)).scores for training in own]
        for split in dict.fromkeys(split for each in scores for split in each if split != "val"):
            ranked.tests[split] = float(np.mean([each[split].rel_l2 for each in scores if split in each]))
        reasons = dict.fromkeys(split.failure for each in scores for split in each.values())
        failures += [Failure(f"testing trial {ranked.trial.number}", reason) for reason in reasons if reason]
    return failures
