"""Turn a test sample with all its vectors, and see whether the prediction turns with it."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from datagen.pdes import PDES
from datagen.sample import Sample
from pipeline.experiments.experiment import (
    FAILURE_NOTE,
    Experiment,
    contenders,
    finished,
    first_sample,
    predictions,
    require_one_training,
)
from pipeline.job import Job
from pipeline.job.validation import Many
from pipeline.report.curves import add_legend, panels, styles
from pipeline.runs import Figure, Run, Section, Table
from pipeline.stages.session import Session
from pipeline.training.evaluation import FAILED, relative_l2

CENTRE = 0.5
ROUND_OFF = 1e-16


class Rotation(Experiment):
    angles: Annotated[Many[Annotated[float, Field(gt=0, lt=360)]], Field(min_length=1)] = Field([30, 90, 200])

    def check(self, job: Job) -> None:
        require_one_training(job, PDES)

    def sections(self, run: Run, session: Session) -> list[Section]:
        models, sample, angles = contenders(run), first_sample(run, "id"), [0.0, *sorted(self.angles)]
        found = [dict(predictions(models, rotated(sample, angle))) for angle in angles]

        figure, (left, right) = panels(2, 2)
        style = styles(finished(run))
        rows: list[list[Any]] = []
        for model in models:
            errors = [100 * float(each[model]["rel_l2"]) for each in found]
            fields = [each[model].get("prediction") for each in found]
            drifts = [drift(fields[0], field, angle) for angle, field in zip(angles, fields, strict=True)][1:]
            left.plot(angles, errors, **style[model])
            right.plot(angles[1:], np.maximum(drifts, ROUND_OFF), marker=".", **style[model])
            rows.append([model, errors[0], max(errors), max(drifts)])
        left.set(xlabel="rotation (degrees)", ylabel="error (%)")
        right.set(xlabel="rotation (degrees)", ylabel="relative change of the prediction")
        add_legend(figure)
        caption = (
            "Relative L2 error in percent, and the largest relative change of the prediction once it is "
            f"turned back. {FAILURE_NOTE}"
        )
        return [
            Section(
                "Rotation",
                "The complex is built again on each turned cloud. The paper finds MEEC-Net invariant.",
                (Table("rotation", caption, ["model", "unturned", "worst angle", "change"], rows),),
                (Figure.of("rotation", f"Sample {sample.name}, turned about the square's centre.", figure),),
            )
        ]


def turned(field: np.ndarray, angle: float) -> np.ndarray:
    """A scalar field, (N,) or in time (T, N), stays as it is."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return field if field.shape[-1] != 2 else field @ np.array([[cos, sin], [-sin, cos]])


def rotated(sample: Sample, angle: float) -> Sample:
    return replace(
        sample,
        points=CENTRE + turned(sample.points - CENTRE, angle),
        solution=turned(sample.solution, angle),
        params={name: turned(values, angle) for name, values in sample.params.items()},
        source=None if sample.source is None else turned(sample.source, angle),
        flux=None if sample.flux is None else turned(sample.flux, angle),
    )


def drift(before: np.ndarray | None, after: np.ndarray | None, angle: float) -> float:
    return FAILED if before is None or after is None else relative_l2(turned(after, -angle), before)
