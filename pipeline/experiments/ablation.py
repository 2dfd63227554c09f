"""The job's sweep over MEEC-Net's width and depth, beside the published grid."""

from __future__ import annotations

from typing import Any

from pipeline.errors import UsageError, raise_for
from pipeline.experiments.experiment import Experiment, require_one_training
from pipeline.job import Job
from pipeline.report.grid import ABSENT, significant
from pipeline.report.published import SPLITS
from pipeline.report.tables import split_name
from pipeline.runs import Run, Section, Table
from pipeline.stages.session import Session
from pipeline.sweep.space import expand
from pipeline.sweep.stages import run_trials, score_tests

PUBLISHED = {  # split -> width -> the error in percent at depths 1 to 4
    "id": {
        16: (1.01, 0.62, 0.65, 0.59),
        32: (0.86, 0.65, 0.57, 0.52),
        64: (0.74, 0.57, 0.51, 0.49),
        128: (0.71, 0.59, 0.50, 0.51),
    },
    "ood": {
        16: (2.02, 1.55, 1.38, 1.39),
        32: (1.61, 1.66, 1.73, 1.47),
        64: (1.37, 1.63, 1.70, 1.63),
        128: (1.48, 1.78, 1.70, 1.58),
    },
}


class Ablation(Experiment):
    def check(self, job: Job) -> None:
        require_one_training(job, ["advection-diffusion"])
        if len(job.train.models) > 1 or set(expand(job)[0].values) != {"model", "width", "depth"}:
            raise UsageError("The ablation takes one model, and sweep.space with width and depth alone.")
        if not job.data.val:
            raise UsageError("A sweep ranks its trials on validation samples. Set data.val.")

    def sections(self, run: Run, session: Session) -> list[Section]:
        trials = run_trials(session, run.datasets, expand(run.job), checks=[])
        raise_for(score_tests(session, run.datasets, [t for t in trials if t.entry.state == "finished"]))
        errors = {(t.trial.values["width"], t.trial.values["depth"]): t.tests for t in trials}
        widths, depths = (sorted(set(sizes)) for sizes in zip(*errors, strict=True))
        tables = []
        for split in SPLITS:
            rows: list[list[Any]] = [
                [width, *(_cell(errors.get((width, depth)), split, width, depth) for depth in depths)]
                for width in widths
            ]
            caption = f"{split_name(split)} relative L2 error in percent, with the paper's in brackets."
            tables.append(
                Table(f"ablation-{split}", caption, ["width", *(f"depth {d}" for d in depths)], rows)
            )
        text = "The paper's figures are MEEC-Net's after 5,000 steps on 100 samples."
        return [Section("Width and depth", text, tuple(tables))]


def _cell(tests: dict[str, float] | None, split: str, width: int, depth: int) -> str:
    if tests is None:
        return ABSENT
    ours = significant(100 * tests[split]) if split in tests else "failed"
    paper = PUBLISHED[split].get(width, ())
    return f"{ours} ({paper[depth - 1]:.2f})" if depth <= len(paper) else ours
