"""What an experiment is, and what it may ask of its job and its run."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from datagen.sample import Sample
from datagen.shards import Row
from pipeline.errors import RunError, UsageError
from pipeline.job import Job, Table
from pipeline.runs import Outcome, Run, Section
from pipeline.stages.session import Session

if TYPE_CHECKING:
    from meec import Complex
    from pipeline.training.predictors import Predictor

ADVECTION = ("advection-diffusion", "nonlinear-advection-diffusion")
FAILURE_NOTE = "A solve that fails counts as 100."


class Experiment(Table):
    """A subclass's fields are the keys of [experiment]."""

    def check(self, job: Job) -> None:
        """Raise UsageError if the job does not suit. This runs before any work."""

    def sections(self, run: Run, session: Session) -> list[Section]:
        """Runs after training, with Ray still up."""
        raise NotImplementedError


def require_models(job: Job) -> None:
    for key, names in (("data.pdes", job.data.pdes), ("train.models", job.train.models)):
        if not names:
            raise UsageError(f"{key} is empty. This experiment needs at least one.")


def require_problem(job: Job, pdes: Collection[str]) -> None:
    if len(job.data.pdes) != 1 or job.data.pdes[0] not in pdes:
        raise UsageError(f"data.pdes: this experiment takes one problem. Choose it from {', '.join(pdes)}.")


def require_one_training(job: Job, pdes: Collection[str]) -> None:
    """One training for each model."""
    require_models(job)
    require_problem(job, pdes)
    for key in ("n_train", "seeds"):
        if len(getattr(job.train, key)) > 1:
            raise UsageError(f"train.{key}: this experiment takes one value. Run the job once for each.")


def finished(run: Run) -> list[Outcome]:
    """The trainings that did not fail; the report names the others."""
    if outcomes := [outcome for outcome in run.outcomes if outcome.failure is None]:
        return outcomes
    raise RunError(f"The experiment needs a trained model, and none finished: {run.outcomes[0].failure}")


def first_sample(run: Run, split: str) -> Sample:
    (dataset,) = run.datasets.values()
    if not dataset.splits[split]:
        raise RunError(f"The experiment needs a sample of the {split} split, and none could be made.")
    return dataset.sample(dataset.splits[split][0])


@dataclass(frozen=True, eq=False)
class Contender:
    """A model, and the method of the complexes that it needs."""

    model: Predictor
    method: str | None


def contenders(run: Run) -> dict[str, Contender]:
    return {o.model: Contender(run.load_model(o), o.training.method) for o in finished(run)}


def complex_of(sample: Sample, method: str) -> Complex:
    from meec import build_complex

    return build_complex(sample.points, sample.boundary, sample.volume, method)


def predictions(models: dict[str, Contender], sample: Sample) -> Iterator[tuple[str, Row]]:
    """Each model's row of `training.evaluation.score` on a sample outside the run's data."""
    from pipeline.training.evaluation import score

    methods = {contender.method for contender in models.values()}
    complexes: dict[str | None, Any] = {m: complex_of(sample, m) if m else None for m in methods}
    for name, contender in models.items():
        yield name, score(contender.model, sample, complexes[contender.method])


def percent_errors(models: dict[str, Contender], sample: Sample) -> dict[str, float]:
    return {name: 100 * float(row["rel_l2"]) for name, row in predictions(models, sample)}
