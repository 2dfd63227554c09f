"""The stages as plain functions in this process: what a run on Ray must agree with."""

from pipeline.data.build import Builder
from pipeline.data.sources import open_sources
from pipeline.job import parse_job
from pipeline.runs.plan import plan_job
from pipeline.runs.record import needs_fitting
from pipeline.runs.storage import Folder
from pipeline.training.evaluation import evaluate
from pipeline.training.fitting import fit_training
from pipeline.training.predictors import load_predictor

DATA = {"pdes": ["darcy"], "h": 0.2, "train": 2, "test": 2}


def small_job(data=None, train=None, **tables):
    return parse_job({"data": DATA | (data or {}), "train": train or {}, **tables})


def in_turn(tasks):
    return enumerate(task.call() for task in tasks)


def build(job, folder, methods=()):
    """The job's first data set."""
    builder = Builder(Folder.at(folder), open_sources(job), in_turn)
    builder.generate()
    builder.precompute(methods)
    assert builder.failures == []
    return builder.datasets(methods)[0]


def errors(job, folder):
    """Each test sample's error, by (model, split)."""
    run, found = Folder.at(folder), {}
    dataset = build(job, run, job.methods())
    for training in plan_job(job, [dataset]):
        if needs_fitting(run, training):
            fit_training(run, dataset, training)
        model = load_predictor(run, dataset, training)
        for split, test in training.tests.items():
            rows = evaluate(model, dataset, test.samples, training.method)
            found[training.model, split] = [float(row["rel_l2"]) for row in rows.values()]
    return found


def stored_errors(run):
    return {(o.model, split): list(scores.errors) for o in run.outcomes for split, scores in o.scores.items()}
