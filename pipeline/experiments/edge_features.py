"""What MEEC-Net sees on the edges of training and test samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import gaussian_kde, wasserstein_distance

from datagen.sample import Sample
from pipeline.experiments.experiment import ADVECTION, Experiment, complex_of, first_sample, require_problem
from pipeline.job import Job
from pipeline.report.curves import add_legend, panels
from pipeline.report.tables import split_name
from pipeline.runs import Figure, Run, Section, Table
from pipeline.stages.session import Session

TESTS = ("id", "ood")


class EdgeFeatures(Experiment):
    def check(self, job: Job) -> None:
        require_problem(job, ADVECTION)

    def sections(self, run: Run, session: Session) -> list[Section]:
        (dataset,), method = run.datasets.values(), run.job.train.method or "schur"
        tests = {split: list(dataset.samples(dataset.splits[split])) for split in TESTS}
        seen = edge_features(first_sample(run, "train"), method)
        found = {split: [edge_features(sample, method) for sample in tests[split]] for split in TESTS}

        rows: list[list[Any]] = []
        for name, trained in seen.items():
            inside = [[_share_inside(each[name], trained) for each in found[split]] for split in TESTS]
            apart = [[wasserstein_distance(each[name], trained) for each in found[split]] for split in TESTS]
            rows.append([name, *(100 * np.mean(inside, axis=1)), *(np.mean(apart, axis=1) / trained.std())])
        headings = [f"{split_name(split)} {what}" for what in ("in range (%)", "distance") for split in TESTS]
        caption = (
            "Against the training sample, averaged over each split: the share of edges within its range, and "
            "the Wasserstein distance in units of its standard deviation."
        )

        most_holes = int(np.argmax([sample.info["holes"] for sample in tests["ood"]]))
        shown = {"training": seen, "ID": found["id"][0], "OOD": found["ood"][most_holes]}
        figure, axes = panels(len(seen), 2)
        for panel, name in zip(axes, seen, strict=True):
            low, high = np.quantile(np.hstack([each[name] for each in shown.values()]), [0.001, 0.999])
            grid = np.linspace(low, high, 200)
            for label, features in shown.items():
                panel.plot(grid, gaussian_kde(features[name])(grid), label=label)
            panel.set(yscale="linear", xlabel=name, ylabel="density", ylim=(0, None))
        add_legend(figure)
        names = f"{tests['id'][0].name} and {tests['ood'][most_holes].name}"
        return [
            Section(
                "Edge features",
                "The paper finds their distributions alike under a change of geometry and velocity.",
                (Table("edge-features", caption, ["feature", *headings], rows),),
                (Figure.of("edge-features", f"The training sample, beside {names}.", figure),),
            )
        ]


def edge_features(sample: Sample, method: str) -> dict[str, np.ndarray]:
    """Each edge from both its ends. The velocity is uniform, so its derivatives are left out."""
    edges = complex_of(sample, method).edges.numpy()
    tail, head = np.vstack([edges, edges[:, ::-1]]).T
    steps = sample.points[head] - sample.points[tail]
    lengths = np.linalg.norm(steps, axis=1)
    (x, y), u, v = steps.T / lengths, sample.solution, sample.params["v"][tail]
    return {
        "mean of u": (u[tail] + u[head]) / 2,
        "slope of u": (u[head] - u[tail]) / lengths,
        "velocity along the edge": v[:, 0] * x + v[:, 1] * y,
        "velocity across the edge": v[:, 1] * x - v[:, 0] * y,
    }


def _share_inside(values: np.ndarray, trained: np.ndarray) -> float:
    margin = 1e-3 * np.ptp(trained)
    return float(np.mean((trained.min() - margin <= values) & (values <= trained.max() + margin)))
