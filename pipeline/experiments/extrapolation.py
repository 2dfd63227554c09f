"""Move one thing at a time away from the one training sample: the velocity, the hole, or its value."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from datagen.generate import generate_sample
from datagen.geometry import Hole, clearance
from datagen.sample import Sample
from pipeline.errors import UsageError
from pipeline.experiments.convergence import by_name
from pipeline.experiments.experiment import (
    ADVECTION,
    FAILURE_NOTE,
    Experiment,
    contenders,
    finished,
    percent_errors,
    require_one_training,
)
from pipeline.job import Job
from pipeline.job.validation import Many
from pipeline.report.curves import add_legend, panels, styles
from pipeline.runs import Figure, Run, Section, Table
from pipeline.runs.plan import choose_samples
from pipeline.stages.session import Session

AXES = {
    "velocity": "turn of the velocity (degrees)",
    "hole": "shift of the hole along the diagonal",
    "value": "change of the hole's value",
}


class Extrapolation(Experiment):
    turns: Many[Annotated[float, Field(ge=-360, le=360)]] = Field([-90, 90, 180])  # degrees
    shifts: Many[Annotated[float, Field(ge=-1, le=1)]] = Field([-0.2, 0.2])  # the hole moves by (s, -s)
    changes: Many[Annotated[float, Field(ge=-100, le=100)]] = Field([-0.5, 0.5])  # of the hole's value

    def check(self, job: Job) -> None:
        require_one_training(job, ADVECTION)
        if job.train.n_train != [1]:
            raise UsageError("train.n_train: this experiment starts from one sample. Set it to 1.")

    def sections(self, run: Run, session: Session) -> list[Section]:
        ((pde, dataset),) = run.datasets.items()
        models, style = contenders(run), styles(finished(run))
        seen = dataset.sample(choose_samples(dataset.splits["train"], 1, run.job.train.seeds[0])[0])
        figure, axes = panels(len(AXES), 3)
        rows: list[list[Any]] = []
        for panel, (varied, moves) in zip(axes, self._moves(seen).items(), strict=True):
            samples = (generate_sample(pde, "id", 0, h=run.job.data.h, **kept) for kept in moves.values())
            errors = [percent_errors(models, sample) for sample in samples]
            rows += [[varied, f"{x:g}", *row.values()] for x, row in zip(moves, errors, strict=True)]
            for model, curve in by_name(errors).items():
                panel.plot(list(moves), curve, marker="o", markersize=2.5, **style[model])
            panel.set(xlabel=AXES[varied], ylabel="error (%)")
        add_legend(figure)
        caption = f"Relative L2 error in percent. A change of 0 is the training sample. {FAILURE_NOTE}"
        return [
            Section(
                "Away from the training sample",
                "The paper finds that MEEC-Net generalises along all three, and that no baseline does. "
                "A shift that would push the hole into a wall is left out.",
                (Table("extrapolation", caption, ["varied", "by", *models], rows),),
                (
                    Figure.of(
                        "extrapolation", "Trained on one sample, which lies at zero in each panel.", figure
                    ),
                ),
            )
        ]

    def _moves(self, seen: Sample) -> dict[str, dict[float, dict[str, Any]]]:
        """For each axis and each place on it, the arguments of `generate_sample`."""
        info = seen.info
        holes = [Hole(*(info[f"hole{n}_{key}"] for key in Hole._fields)) for n in range(int(info["holes"]))]
        same = {"angle": info["angle"], "holes": holes, "hole_value": info["hole_value"]}
        shifted = {s: [Hole(x + s, y - s, r) for x, y, r in holes] for s in sorted({0, *self.shifts})}
        return {
            "velocity": {t: same | {"angle": info["angle"] + t} for t in sorted({0, *self.turns})},
            "hole": {
                s: same | {"holes": moved} for s, moved in shifted.items() if not s or clearance(moved) > 0.02
            },
            "value": {c: same | {"hole_value": info["hole_value"] + c} for c in sorted({0, *self.changes})},
        }
