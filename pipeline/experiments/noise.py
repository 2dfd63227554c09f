"""Each model's error against the noise in its training data."""

from __future__ import annotations

from typing import Any

import numpy as np

from pipeline.errors import UsageError
from pipeline.experiments.experiment import FAILURE_NOTE, Experiment, require_models
from pipeline.job import Job
from pipeline.report.curves import add_legend, panels
from pipeline.report.tables import group, split_name
from pipeline.runs import Figure, Run, Section, Table
from pipeline.runs.plan import noisy_label
from pipeline.stages.session import Session


class Noise(Experiment):
    def check(self, job: Job) -> None:
        require_models(job)
        if len(job.data.noise) < 2:
            raise UsageError("data.noise: this experiment needs two levels or more, as in [0, 0.01].")

    def sections(self, run: Run, session: Session) -> list[Section]:
        levels, cases = sorted(run.job.data.noise), group(run.outcomes, lambda o: (o.pde, o.n_train))
        figure, axes = panels(len(cases), 3)
        rows: list[list[Any]] = []
        for panel, ((pde, n_train), own) in zip(axes, cases.items(), strict=True):
            seeds, splits = group(own, lambda outcome: outcome.model), list(own[0].scores)
            for model in run.job.train.models:
                for split in splits:
                    trained = (seeds[noisy_label(run.job, model, level)] for level in levels)
                    errors = [
                        100 * float(np.mean([o.scores[split].rel_l2 for o in each])) for each in trained
                    ]
                    rows.append([pde, n_train, model, split_name(split), *errors])
                panel.plot(100 * np.array(levels), errors, marker="o", markersize=3, label=model)
            panel.set(title=f"{pde}, from {n_train}", xlabel="noise (% of the range)")
            panel.set_ylabel(f"{split_name(splits[-1])} error (%)")
        add_legend(figure)
        columns = ["problem", "samples", "model", "split", *(f"{100 * level:g}%" for level in levels)]
        caption = f"Relative L2 error in percent on clean test data, by the noise in training. {FAILURE_NOTE}"
        table, picture = Table("noise", caption, columns, rows), Figure.of("noise", caption, figure)
        return [Section("Error against noise", tables=(table,), figures=(picture,))]
