"""The learned flux beside the true one.

Solutions without a source fix a flux only up to a factor, and up to the uniform velocity and its quarter
turn, which have no divergence. Those three numbers are fitted on a training sample's edges.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from datagen.pdes.advection_diffusion import DIFFUSIVITY
from datagen.sample import Sample
from meec import Complex, Model
from pipeline.errors import UsageError
from pipeline.experiments.experiment import (
    ADVECTION,
    Experiment,
    complex_of,
    finished,
    first_sample,
    require_one_training,
)
from pipeline.job import Job
from pipeline.report.curves import add_legend, panels, styles
from pipeline.runs import Figure, Outcome, Run, Section, Table
from pipeline.stages.session import Session
from pipeline.training.evaluation import relative_l2

LEVEL = 0.5  # u on both slices
SLOPES, SPEEDS = np.linspace(-5, 5, 31), np.linspace(-1, 1, 31)
TRUE: dict[str, Any] = {"label": "true", "color": "tab:cyan", "linewidth": 6, "alpha": 0.5}


class FluxRecovery(Experiment):
    def check(self, job: Job) -> None:
        require_one_training(job, ADVECTION[:1])
        for label in job.train.models:
            if job.kind(label).family not in ("meec-net", "meec-tensor", "exact"):
                raise UsageError(
                    f"train.models: {label} has no flux to recover. Use meec-net or meec-tensor."
                )

    def sections(self, run: Run, session: Session) -> list[Section]:
        figure, (by_slope, by_speed) = panels(2, 2)
        by_slope.plot(SLOPES, DIFFUSIVITY * SLOPES, **TRUE)
        by_speed.plot(SPEEDS, -LEVEL * SPEEDS, **TRUE)
        style = styles(finished(run))
        rows: list[list[Any]] = []
        for outcome in finished(run):
            model: Any = run.load_model(outcome)
            dataset, method = run.datasets[outcome.pde], str(outcome.training.method)
            seen = _training_sample(run, outcome)
            complex = complex_of(seen, method)
            terms, truth = edge_terms(model, seen, complex)
            weights = np.linalg.lstsq(terms, truth)[0]
            rows.append([outcome.model, 100 * relative_l2(terms @ weights, truth)])
            for split in ("id", "ood"):
                samples = dataset.samples(dataset.splits[split])
                pairs = (edge_terms(model, sample, complex_of(sample, method)) for sample in samples)
                rows[-1].append(100 * float(np.mean([relative_l2(t @ weights, true) for t, true in pairs])))

            at = partial(probe, model, seen, complex)
            thin: dict[str, Any] = style[outcome.model] | {"linewidth": 1.3}
            by_slope.plot(SLOPES, [at(slope, 0) @ weights for slope in SLOPES], **thin)
            by_speed.plot(SPEEDS, [at(0, speed) @ weights for speed in SPEEDS], **thin)
        by_slope.set(yscale="linear", title="b = 0", xlabel="slope of u along the edge", ylabel="flux")
        by_speed.set(
            yscale="linear", title="no slope", xlabel="b, the velocity along the edge", ylabel="flux"
        )
        add_legend(figure)
        caption = "Relative L2 error of the flux in percent, over the edges of the true solutions."
        return [
            Section(
                "The recovered flux",
                "The data fix a flux only up to a factor and two terms without divergence. Those three "
                "numbers are fitted on one training sample. The paper shows these slices, with no number.",
                (Table("flux-recovery", caption, ["model", "training", "ID", "OOD"], rows),),
                (Figure.of("flux-recovery", f"The flux along an edge where u = {LEVEL}.", figure),),
            )
        ]


def edge_terms(model: Model, sample: Sample, complex: Complex) -> tuple[np.ndarray, np.ndarray]:
    """At the sample's solution: (E, 3) the model's flux and the two free terms, and (E,) the true flux."""
    field = torch.from_numpy((sample.solution[:, None] - model.scales.offset) / model.scales.amplitude)
    state: Any = model.state(model.bind(sample.problem(), complex), field)
    cochain = state.cochain.detach().numpy()[:, 0]
    (tail, head), u = complex.edges.numpy().T, sample.solution
    steps = sample.points[head] - sample.points[tail]
    lengths, v = np.linalg.norm(steps, axis=1), sample.params["v"][0]
    terms = np.column_stack([cochain, steps @ v, steps @ [v[1], -v[0]]]) / lengths[:, None]
    return terms, DIFFUSIVITY * (u[head] - u[tail]) / lengths - terms[:, 1] * (u[tail] + u[head]) / 2


def probe(model: Model, sample: Sample, complex: Complex, slope: float, speed: float) -> np.ndarray:
    """`edge_terms` on one edge of the sample, in a linear field, with a unit velocity."""
    tail, head = sample.points[complex.edges.numpy().T]
    middles = (tail + head) / 2
    edge = int(np.argmin(sample.boundary[complex.edges.numpy()].any(axis=1)))  # the first inner one
    along = (head - tail)[edge] / np.linalg.norm((head - tail)[edge])
    velocity = speed * along + np.sqrt(1 - speed**2) * np.array([-along[1], along[0]])
    field = LEVEL + slope * (sample.points - middles[edge]) @ along
    linear = replace(sample, solution=field, params={"v": np.tile(velocity, (len(field), 1))})
    return edge_terms(model, linear, complex)[0][edge]


def _training_sample(run: Run, outcome: Outcome) -> Sample:
    names = outcome.training.samples
    return run.datasets[outcome.pde].sample(names[0]) if names else first_sample(run, "train")
