"""What a prediction costs, for every model and for finite elements."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from datagen.pdes import PDES
from pipeline.experiments.experiment import Experiment, complex_of, finished, require_one_training
from pipeline.job import Job
from pipeline.runs import Outcome, Run, Section, Table
from pipeline.stages.session import Session
from pipeline.training.evaluation import relative_l2, score

PUBLISHED = {  # milliseconds a sample, with the networks on an H200
    "meec-net": 17.83,
    "pointnet": 0.1938,
    "graphsage": 0.8858,
    "meshgraphnet": 0.9214,
    "deeponet": 0.3035,
    "transolver": 1.375,
    "upt": 1.833,
    "linear-attention": 1.033,
    "galerkin-attention": 0.8888,
}


class Timing(Experiment):
    def check(self, job: Job) -> None:
        require_one_training(job, PDES)

    def sections(self, run: Run, session: Session) -> list[Section]:
        ((pde, dataset),) = run.datasets.items()
        samples, outcomes = list(dataset.samples(dataset.splits["id"])), finished(run)
        methods = {outcome.training.method for outcome in outcomes} - {None}
        building = {m: milliseconds([partial(complex_of, s, str(m)) for s in samples]) for m in methods}
        rows: list[list[Any]] = [
            [
                *(o.model, self._predicting(run, o), building.get(o.training.method)),
                *(PUBLISHED.get(o.model), 100 * o.scores["id"].rel_l2),
            ]
            for o in outcomes
        ]
        solving = milliseconds([partial(PDES[pde].solve, sample) for sample in samples])
        error = np.mean([relative_l2(PDES[pde].solve(sample), sample.solution) for sample in samples])
        rows.append(["P1 FEM", solving, None, None, 100 * float(error)])

        points = round(np.mean([len(sample.points) for sample in samples]))
        caption = (
            f"CPU milliseconds a sample on one thread, at {points:,} points; the mean of {len(samples)}."
        )
        text = (
            "A prediction starts from a built complex, whose cost stands beside it. FEM is scikit-fem's "
            "assembly and solve of the known equation on a given mesh. The paper's times are from an H200."
        )
        columns = ["model", "predict", "complex", "paper", "ID error (%)"]
        return [Section("Timing", text, (Table("timing", caption, columns, rows),))]

    def _predicting(self, run: Run, outcome: Outcome) -> float:
        dataset, model, method = run.datasets[outcome.pde], run.load_model(outcome), outcome.training.method
        names = [name for name in dataset.splits["id"] if dataset.has_complex(name, method)]
        # Complexes are read afresh: one that was solved on before would have its ordering cached.
        pairs = zip(dataset.samples(names), dataset.complexes(names, method), strict=True)
        calls = [partial(score, model, sample, complex) for sample, complex in pairs]
        warm_up = partial(score, model, dataset.sample(names[0]), next(dataset.complexes(names, method)))
        return milliseconds(calls, warm_up)


def milliseconds(calls: Sequence[Callable[[], Any]], warm_up: Callable[[], Any] | None = None) -> float:
    """The mean CPU time of the calls, after one that loads compiled kernels."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            (warm_up or calls[0])()
            started = time.thread_time()  # Ray's own threads run in this process too
            for call in calls:
                call()
            return 1000 * (time.thread_time() - started) / len(calls)
    finally:
        torch.set_num_threads(threads)
