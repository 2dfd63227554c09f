"""Our errors from a handful of solutions, beside the paper's from a hundred."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pipeline.experiments.experiment import FAILURE_NOTE, Experiment, require_models
from pipeline.job import Job
from pipeline.report.grid import ABSENT, significant
from pipeline.report.published import N_TRAIN, SPLITS, published
from pipeline.report.tables import group
from pipeline.runs import Outcome, Run, Section, Table
from pipeline.stages.session import Session


class OneShot(Experiment):
    def check(self, job: Job) -> None:
        require_models(job)

    def sections(self, run: Run, session: Session) -> list[Section]:
        columns, rows = group(run.outcomes, _heading), []
        for pde in run.datasets:
            paper = [published("meec-net", pde, split) for split in SPLITS]
            ours = [_pair(o for o in outcomes if o.pde == pde) for outcomes in columns.values()]
            rows.append([pde, " / ".join(f"{x:.2f}" if x else ABSENT for x in paper), *ours])
        caption = (
            f"Mean relative L2 error in percent, ID / OOD, by number of training solutions. {FAILURE_NOTE}"
        )
        table = Table("one-shot", caption, ["problem", f"paper, {N_TRAIN}", *columns], rows)
        text = "The paper's figures are MEEC-Net's. exact is the true law on the same complex."
        return [Section("Beside the paper", text, (table,))]


def _heading(outcome: Outcome) -> str:
    return f"{outcome.model}, {outcome.n_train}" if outcome.training.kind.learns else outcome.model


def _pair(outcomes: Iterable[Outcome]) -> str:
    own = list(outcomes)
    errors = [[o.scores[split].rel_l2 for o in own if split in o.scores] for split in SPLITS]
    return " / ".join(significant(100 * float(np.mean(seeds))) if seeds else ABSENT for seeds in errors)
