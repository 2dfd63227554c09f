"""Runs with chosen errors, for testing the report without training anything."""

from itertools import product
from types import SimpleNamespace

import numpy as np

from datagen.generate import generate_sample
from pipeline.job import parse_job
from pipeline.runs import Outcome, Run, Scores
from pipeline.runs.plan import Training
from pipeline.runs.storage import Folder


class ScaledTruth(Run):
    """Each model predicts the truth, scaled so as to have the outcome's error."""

    def predictions(self, outcome, split):
        scores = outcome.scores[split]
        samples = zip(self.datasets[outcome.pde].samples(scores.names), scores.errors, strict=True)
        return {s.name: s.solution * (1 + error) for s, error in samples if s.name not in scores.failures}


def make_run(
    folder, error, pdes=("darcy",), models=("meec-net", "pointnet"), sizes=(1,), seeds=(0,), **tables
):
    """`error(model, n_train, seed, split)` is a fraction, or None for a failed prediction."""
    train = {"models": list(models), "n_train": list(sizes), "seeds": list(seeds)}
    job = parse_job({"data": {"pdes": list(pdes)}, "train": train, **tables})
    outcomes = []
    for pde, model, n_train, seed in product(pdes, models, sizes, seeds):
        identity = {"pde": pde, "model": model, "n_train": n_train, "seed": seed}
        training = Training(
            **identity, base=model, settings=job.settings(model), samples=[], tests={}, path=""
        )
        scores = {}
        for split in ("id", "ood"):
            name, value = f"{split}-0000", error(model, n_train, seed, split)
            failures = {} if value else {name: "Newton stalled"}
            scores[split] = Scores([name], np.array([value or 1.0]), np.array([0.002]), failures, {})
        history = list(0.01 + len(model) / np.arange(10, 500)) if training.kind.learns else []
        outcomes.append(Outcome(*identity.values(), training, scores, history, 3.0, 2.0, 99, 0, [], None))
    datasets = {
        pde: SimpleNamespace(samples=lambda names, pde=pde: [generate_sample(pde, "ood", 0, h=0.15)])
        for pde in pdes
    }
    return ScaledTruth(Folder.at(folder), job, datasets, tuple(outcomes))
