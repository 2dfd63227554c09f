"""A flux that has seen no solution converges until its own error is reached."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from datagen.exact import exact_model
from datagen.pdes.advection_diffusion import DIFFUSIVITY
from datagen.pdes.pde import direction
from datagen.sample import Sample
from pipeline.experiments.convergence import Spacings, convergence_table, plot_convergence
from pipeline.experiments.experiment import FAILURE_NOTE, Experiment, complex_of
from pipeline.experiments.manufactured import Mesh, wave
from pipeline.experiments.pretraining import Pretraining
from pipeline.job.schema import Count
from pipeline.job.validation import Many
from pipeline.report.curves import add_legend, panels
from pipeline.runs import Figure, Run, Section
from pipeline.stages.session import Session
from pipeline.training.evaluation import score

GEOMETRIES = {  # holes as (x, y, radius)
    "two holes": [(0.3, 0.35, 0.17), (0.7, 0.7, 0.14)],
    "four holes": [(0.27, 0.27, 0.12), (0.72, 0.3, 0.14), (0.3, 0.72, 0.14), (0.73, 0.74, 0.11)],
}
FIRST_RATE, DECAY = 3e-3, 0.3  # the learning rate, and its factor from one round to the next


class PretrainedFlux(Experiment):
    spacings: Spacings = Field([0.2, 0.1, 0.05, 0.025])
    steps: Annotated[Many[Count], Field(min_length=1)] = Field([40, 150, 1000])  # of each round

    def sections(self, run: Run, session: Session) -> list[Section]:
        method = run.job.train.method or "schur"
        samples = {
            name: [manufactured(holes, h) for h in self.spacings] for name, holes in GEOMETRIES.items()
        }
        complexes = {name: [complex_of(sample, method) for sample in own] for name, own in samples.items()}
        curves: dict[str, dict[str, list[float]]] = {name: {} for name in GEOMETRIES}

        def measure(label: str, model: Any) -> None:
            for name in GEOMETRIES:
                pairs = zip(samples[name], complexes[name], strict=True)
                curves[name][label] = [100 * float(score(model, *pair)["rel_l2"]) for pair in pairs]

        pretraining = Pretraining(method, run.job.train.seeds[0])
        for index, steps in enumerate(self.steps):
            error = pretraining.descend(steps, FIRST_RATE * DECAY**index)
            measure(f"round {index + 1}, flux off by {100 * error:.2g}%", pretraining.net)
        measure("exact law", exact_model("nonlinear-advection-diffusion", method))

        figure, axes = panels(len(GEOMETRIES), 2)
        tables = []
        for panel, (name, own) in zip(axes, curves.items(), strict=True):
            plot_convergence(panel, self.spacings, own, {"exact law": {"color": "gray", "linestyle": ":"}})
            panel.set_title(name)
            caption = f"The square with {name}: relative L2 error in percent. {FAILURE_NOTE}"
            points, stem = [len(sample.points) for sample in samples[name]], name.replace(" ", "-")
            tables.append(convergence_table(f"pretrained-flux-{stem}", caption, self.spacings, points, own))
        add_legend(figure)
        text = (
            "MEEC-Net's kernel is fitted to nonlinear advection-diffusion's flux on random edge features, "
            f"and measured after each round against a manufactured solution, on the {method} complex. "
            "The paper finds second order, down to an error that the flux's accuracy sets."
        )
        picture = Figure.of("pretrained-flux", "Error against the spacing.", figure)
        return [Section("A pretrained flux under refinement", text, tuple(tables), (picture,))]


def manufactured(holes: list[tuple[float, float, float]], h: float) -> Sample:
    mesh, velocity = Mesh.of_square(holes, h), direction(30)
    u, gradient, curvature = wave(mesh.points, 8, 7)
    source = DIFFUSIVITY * curvature + (1 + u) * (gradient @ velocity)
    return mesh.sample(u, source, v=np.tile(velocity, (len(u), 1)))
