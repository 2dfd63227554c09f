"""How far each MEEC model leads the best baseline, at each size of the training set."""

from __future__ import annotations

from typing import Any

import numpy as np

from pipeline.errors import UsageError
from pipeline.experiments.experiment import Experiment, require_models
from pipeline.job import Job
from pipeline.report.tables import group, split_name
from pipeline.runs import Run, Section, Table
from pipeline.stages.session import Session


class DataEfficiency(Experiment):
    def check(self, job: Job) -> None:
        require_models(job)
        if not _models(job, "baseline") or not _models(job, "meec-net", "meec-tensor"):
            raise UsageError("train.models: this experiment needs a baseline, and meec-net or meec-tensor.")

    def sections(self, run: Run, session: Session) -> list[Section]:
        ours, baselines = _models(run.job, "meec-net", "meec-tensor"), _models(run.job, "baseline")
        rows: list[list[Any]] = []
        for pde, own in group(run.outcomes, lambda outcome: outcome.pde).items():
            for split in own[0].scores:
                for n_train, sized in sorted(group(own, lambda outcome: outcome.n_train).items()):
                    errors = {
                        model: 100 * float(np.mean([outcome.scores[split].rel_l2 for outcome in seeds]))
                        for model, seeds in group(sized, lambda outcome: outcome.model).items()
                    }
                    best = min(baselines, key=errors.__getitem__)
                    leads = [x for model in ours for x in (errors[model], errors[best] / errors[model])]
                    rows.append([pde, split_name(split), n_train, best, errors[best], *leads])
        columns = ["problem", "split", "samples", "best baseline", "error"]
        columns += [heading for model in ours for heading in (model, "lead")]
        caption = "Relative L2 error in percent. A lead is the best baseline's error over the model's."
        text = "The paper finds MEEC-Net 10 to 100 times more accurate than the baselines at every size."
        return [Section("Lead over the baselines", text, (Table("data-efficiency", caption, columns, rows),))]


def _models(job: Job, *families: str) -> list[str]:
    return [label for label in job.train.models if job.kind(label).family in families]
