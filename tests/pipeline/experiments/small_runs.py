"""Shipped jobs, scaled down and run stage by stage in this process."""

from dataclasses import replace

from datagen.shards import write_rows
from pipeline.data.build import Builder
from pipeline.data.sources import open_sources
from pipeline.experiments import check_experiment
from pipeline.job import load_job
from pipeline.runs import Run
from pipeline.runs.outcome import read_outcome
from pipeline.runs.plan import plan_job
from pipeline.runs.record import missing_splits, needs_fitting
from pipeline.runs.storage import Folder
from pipeline.training.evaluation import evaluate
from pipeline.training.fitting import fit_training
from pipeline.training.predictors import load_predictor
from tests.pipeline.plain import in_turn

SMALL = ("data.h=0.14", "data.train=2", "data.test=2", "train.n_train=1", "train.steps=40")


def run_plainly(job, folder):
    folder = Folder.at(folder)
    methods = job.methods()
    builder = Builder(folder, open_sources(job), in_turn)
    builder.generate()
    builder.precompute(methods)
    datasets = {dataset.name: dataset for dataset in builder.datasets(methods)}
    trainings = plan_job(job, datasets.values())
    for training in trainings:
        dataset = datasets[training.pde]
        if needs_fitting(folder, training):
            fit_training(folder, dataset, training)
        for split in missing_splits(folder, training):
            test = training.tests[split]
            rows = evaluate(load_predictor(folder, dataset, training), dataset, test.samples, training.method)
            (folder / training.path).write(test.file, write_rows(rows))
    run = Run(folder, job, datasets, tuple(read_outcome(folder, training) for training in trainings))
    return replace(run, sections=tuple(check_experiment(job).sections(run, None))) if job.experiment else run


def small_run(name, folder, *changes):
    return run_plainly(load_job(name, [*SMALL, *changes]), folder)


def table(run, name):
    """Its rows, each by its columns' headings."""
    (found,) = (table for section in run.sections for table in section.tables if table.name == name)
    return [dict(zip(found.columns, row, strict=True)) for row in found.rows]
