"""A job from end to end: check, generate, precompute, train, report. Each stage does only what is missing.

Ray is imported only inside a session: it reads its network settings once, on import.
"""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

from pipeline.cluster.connect import Connection, connect
from pipeline.data.brackets.source import BracketSource
from pipeline.data.sources import Source, open_sources
from pipeline.errors import Failure, RunError, UsageError, describe
from pipeline.job import Job, default_folder
from pipeline.report.summary import publish
from pipeline.runs import Outcome, Run, Section
from pipeline.runs.dataset import Dataset
from pipeline.runs.lock import hold
from pipeline.runs.outcome import read_outcome
from pipeline.runs.plan import Training, plan_job
from pipeline.runs.progress import say
from pipeline.runs.storage import Folder
from pipeline.runs.tracking import Tracker, check_trackers
from pipeline.stages.memory import training_memory
from pipeline.stages.plugins import plugin_failures, with_plugins
from pipeline.stages.preflight import check_cluster, check_job, wants_gpu

TRACEBACK = "meec-error.txt"


@dataclass(frozen=True)
class Session:
    """A checked job, a locked folder, and a Ray that can hold the work."""

    job: Job
    sources: list[Source]
    folder: Folder
    connection: Connection
    tracker: Tracker


@contextlib.contextmanager
def open_job(
    job: Job, out: str | Folder | None = None, address: str | None = None, trains: bool = True
) -> Iterator[Session]:
    """Whatever can be refused without Ray is refused before Ray starts."""
    sources = open_sources(job := with_plugins(job))
    check_trackers(job.train.log if trains else ())
    check_job(job, sources, local=address is None, trains=trains)
    folder = Folder.at(default_folder(job) if out is None else out)
    try:
        with hold(folder), connect(address) as connection:
            check_cluster(job, sources, folder, trains)
            for part in ("data", "trainings"):
                (folder / part).remove_partial_files()
            with contextlib.closing(Tracker(job, folder)) as tracker:
                yield Session(job, sources, folder, connection, tracker)
    except OSError as error:
        raise RunError(f"{error}. Mend that and run the same command again; finished work is kept.") from None
    except KeyboardInterrupt:
        say("Interrupted. The same command picks up where this one stopped.")
        raise


def build_data(session: Session, methods: Iterable[str] | None = None) -> tuple[list[Dataset], list[Failure]]:
    """Samples, then complexes by `methods`: by default those that the job's models use."""
    from pipeline.cluster.fanout import fan_out
    from pipeline.data.build import Builder

    job = session.job
    wanted = job.methods() if methods is None else sorted(set(methods))
    builder = Builder(session.folder, session.sources, partial(fan_out, workers=job.data.workers))
    builder.generate()
    builder.precompute(wanted)
    return builder.datasets(wanted), plugin_failures(job) + builder.failures


def train(session: Session, datasets: Sequence[Dataset], trainings: Sequence[Training]) -> list[Outcome]:
    from pipeline.training.trainer import Crew, train_all

    job = session.job
    memory = max((training_memory(job, s, m) for s in session.sources for m in job.train.models), default=0)
    gpu = wants_gpu(job) * job.train.gpu_share
    crew = Crew(job.train.workers, gpu, memory, job.train.data_parallel, session.connection.scratch)
    failed = train_all(
        session.folder, datasets, trainings, crew, job.train.checkpoint_seconds, session.tracker
    )
    outcomes = [read_outcome(session.folder, training, failed.get(training.path)) for training in trainings]
    for outcome in outcomes:
        session.tracker.finish(outcome)
    return outcomes


def run_job(job: Job, out: str | Folder | None = None, address: str | None = None) -> Run:
    """Parts that fail are listed in the result's `failures`; the rest finish."""
    with open_job(job, out, address) as session:
        job = session.job
        datasets, failures = build_data(session)
        outcomes = train(session, datasets, plan_job(job, datasets))
        failures += dict.fromkeys(Failure(f"training {o.training}", o.failure) for o in outcomes if o.failure)
        failures += session.tracker.failures
        run = Run(session.folder, job, {d.name: d for d in datasets}, tuple(outcomes), tuple(failures))
        run.save()
        if (extended := _extend(run, session)) is not run:
            extended.save()
        publish(extended)
    return extended


def _extend(run: Run, session: Session) -> Run:
    """Add the sections of the sources and the experiment. If one fails, the rest is still reported."""
    steps: dict[str, Callable[[Run], list[Section]]] = {}
    for source in session.sources:
        if isinstance(source, BracketSource):
            from pipeline.report.brackets.sections import bracket_sections

            steps[f"the further results of {source.name}"] = partial(bracket_sections, source)
    if run.job.experiment is not None:
        steps["the experiment"] = partial(
            resolve_name("pipeline.experiments:run_experiment"), session=session
        )
    run.folder.remove(TRACEBACK)
    for what, step in steps.items():
        try:
            if sections := step(run):
                run = replace(run, sections=(*run.sections, *sections))
        except (RunError, UsageError):
            raise
        except Exception as error:
            run.folder.write(TRACEBACK, traceback.format_exc())
            run = replace(
                run, failures=(*run.failures, Failure(what, f"{describe(error)} (see {TRACEBACK})"))
            )
    return run
