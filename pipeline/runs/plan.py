"""The trainings that a job asks for, each named by a hash of what determines it."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

from pydantic import BaseModel, ConfigDict

from pipeline.job import Job
from pipeline.job.keys import key_of
from pipeline.job.models import ModelKind, kind_of
from pipeline.job.plugins.facts import Plugin, file_name
from pipeline.job.schema import PluginSettings
from pipeline.runs.dataset import Dataset, complex_kind


class Evaluation(BaseModel):
    samples: list[str]
    file: str  # in the training's folder


class Training(BaseModel):
    """One model fitted to some samples, then evaluated. Trainings with equal paths are the same work."""

    model_config = ConfigDict(frozen=True)

    pde: str
    model: str
    base: str
    n_train: int
    seed: int
    settings: PluginSettings
    samples: list[str]  # empty for a model that does not learn
    tests: dict[str, Evaluation]  # by split
    path: str  # in the run's folder
    noise: float = 0.0  # on the training data, as a share of the field's range
    plugin: Plugin | None = None  # of a model of the user's

    @property
    def kind(self) -> ModelKind:
        return kind_of(self.base, self.plugin)

    @property
    def method(self) -> str | None:
        """Of the complexes that the model needs; None if it needs none."""
        return self.settings.method

    def __str__(self) -> str:
        return f"{self.pde} {self.model}" + (
            f" n_train={self.n_train} seed={self.seed}" if self.kind.learns else ""
        )


def plan_job(job: Job, datasets: Iterable[Dataset]) -> list[Training]:
    cases = product(datasets, job.train.models, job.data.noise, job.train.n_train, job.train.seeds)
    return [plan_training(job, data, model, n, seed, noise=noise) for data, model, noise, n, seed in cases]


def noisy_label(job: Job, model: str, noise: float) -> str:
    return f"{model}, {100 * noise:g}% noise" if len(job.data.noise) > 1 else model


def plan_training(
    job: Job,
    dataset: Dataset,
    model: str,
    n_train: int,
    seed: int,
    splits: Iterable[str] | None = None,
    noise: float | None = None,
) -> Training:
    """`splits` are those to evaluate: by default all but "train"."""
    base, settings = job.base(model), job.settings(model, dataset.name)
    kind, plugin = job.kind(model), job.plugin(model)
    terms = [each for each in job.plugins.of("terms").values() if not each.failure]
    sources = [plugin] if plugin else terms if base == "meec-tensor" else []
    samples = choose_samples(dataset.splits["train"], n_train, seed) if kind.learns else []
    noise = job.data.noise[0] if noise is None else noise
    key = key_of(
        dataset.digests(samples),
        [base, kind.revision, settings.method and complex_kind(settings.method)],
        settings.model_dump(exclude_none=True),
        seed if kind.learns else None,
        *[noise] * bool(noise and kind.learns),
        *sorted({each.digest for each in sources}),
    )
    tests = {
        split: _evaluation(dataset, split, settings.method)
        for split, names in dataset.splits.items()
        if names and (split != "train" if splits is None else split in splits)
    }
    stem = f"{base}-n{len(samples)}-s{seed}" if kind.learns else base
    return Training(
        pde=dataset.name,
        model=noisy_label(job, model, noise),
        noise=noise,
        base=base,
        n_train=n_train,
        seed=seed,
        settings=settings,
        samples=samples,
        tests=tests,
        path=f"trainings/{file_name(dataset.name)}/{file_name(stem)}-{key}",
        plugin=plugin,
    )


def _evaluation(dataset: Dataset, split: str, method: str | None) -> Evaluation:
    names = dataset.splits[split]
    lacking = [name for name in names if not dataset.has_complex(name, method)]
    return Evaluation(samples=names, file=f"{split}-{key_of(names, dataset.digests(names), lacking)}.parquet")


def choose_samples(pool: list[str], count: int, seed: int) -> list[str]:
    """Seed s takes the s-th run of `count` samples, round the pool, so seeds vary the data as well."""
    return (
        [pool[i] for i in sorted({(seed * count + step) % len(pool) for step in range(count)})]
        if pool
        else []
    )
