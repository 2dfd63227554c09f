"""Run the job at several spacings, and fit the rate at which each model's error falls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from datagen.pdes import PDES
from pipeline.data.sources import open_sources
from pipeline.errors import Failure, raise_for
from pipeline.experiments.convergence import Spacings, convergence_table, plot_convergence
from pipeline.experiments.experiment import FAILURE_NOTE, Experiment, require_one_training
from pipeline.job import Job, with_changes
from pipeline.report.curves import add_legend, panels, styles
from pipeline.runs import Figure, Run, Section
from pipeline.runs.plan import plan_job
from pipeline.stages.preflight import check_job
from pipeline.stages.session import Session, build_data, train

PUBLISHED = {0.1: 0.96, 0.07: 0.54, 0.05: 0.24, 0.035: 0.13}  # h -> MEEC-Net's ID error in percent


class Resolution(Experiment):
    spacings: Spacings = Field(list(PUBLISHED))

    def check(self, job: Job) -> None:
        require_one_training(job, PDES)
        finest = _at(job, min(self.spacings))
        check_job(finest, open_sources(finest), local=False, trains=True)

    def sections(self, run: Run, session: Session) -> list[Section]:
        curves: dict[str, list[float]] = {model: [] for model in run.job.train.models}
        points = []
        for h in self.spacings:
            job = _at(run.job, h)
            own = replace(session, job=job, sources=open_sources(job))
            (dataset,), failures = build_data(own)
            outcomes = train(own, [dataset], plan_job(job, [dataset]))
            raise_for(failures + [Failure(f"{o.training} h={h}", o.failure) for o in outcomes if o.failure])
            points.append(round(np.mean([len(s.points) for s in dataset.samples(dataset.splits["id"])])))
            for outcome in outcomes:
                curves[outcome.model].append(100 * outcome.scores["id"].rel_l2)
        text = "Each model is trained and tested anew at each spacing."
        if run.job.data.pdes == ["advection-diffusion"] and set(self.spacings) <= set(PUBLISHED):
            curves["paper"] = [PUBLISHED[h] for h in self.spacings]
            text += " The paper's is MEEC-Net after 20,000 steps on 100 samples; it states a rate of 1.91."

        caption = f"Mean relative L2 error in percent on the ID split. {FAILURE_NOTE}"
        table = convergence_table("resolution", caption, self.spacings, points, curves)
        figure, (panel,) = panels(1, 1)
        plot_convergence(
            panel, self.spacings, curves, styles(run.outcomes) | {"paper": {"color": "tab:cyan"}}
        )
        add_legend(figure)
        return [Section("Resolution", text, (table,), (Figure.of("resolution", "ID error.", figure),))]


def _at(job: Job, h: float) -> Job:
    return with_changes(job, {"data.h": h}).model_copy(update={"experiment": None})
