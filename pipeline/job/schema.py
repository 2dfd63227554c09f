"""Every key of a job file, with its default and its range."""

# Pydantic copies a mutable default for each instance.
# ruff: noqa: RUF012

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from datagen.pdes import PDES
from pipeline.errors import suggest
from pipeline.job.models import MODELS
from pipeline.job.validation import Many, Table

MAX_SAMPLES = 1_000_000
SPLITS = ("train", "val", "id", "ood")

Count = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]
CountOrNone = Annotated[int, Field(ge=0, le=MAX_SAMPLES)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Spacing = Annotated[float, Field(gt=0, le=0.5)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]  # safe in paths and in CSV


class About(Table):
    name: str = "job"  # `load_job` puts the file's stem here
    title: str = ""
    reproduces: str = ""
    cost: str = ""


class ExtraSplit(Table):
    """A further test split: the draws of `like`, at another spacing or with some of them prescribed."""

    like: Literal["id", "ood"] = "id"
    count: Count | None = None
    h: Spacing | None = None
    overrides: dict[str, Any] = {}


class Data(Table):
    pdes: Many[str] = ["advection-diffusion"]
    h: Spacing = 0.07
    train: Count = 100
    val: CountOrNone = 0
    test: Count = 20
    seed: Seed = 0
    noise: Annotated[Many[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1)] = [0.0]  # in training
    workers: Count | None = None
    overrides: dict[str, Any] = {}
    extra: dict[Label, ExtraSplit] = {}
    simjeb: dict[str, Any] | None = None  # checked by its source
    bracket: dict[str, Any] | None = None  # likewise
    files: dict[str, Any] | None = None  # likewise
    timeout: Annotated[float, Field(gt=0, le=86_400)] | None = None  # seconds that gmsh may take on a sample


class Settings(Table):
    """What shapes one training. None leaves the choice to the model."""

    steps: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    learning_rate: Annotated[float, Field(gt=0)] | None = None
    width: Annotated[int, Field(ge=1, le=8192)] | None = None
    depth: Annotated[int, Field(ge=1, le=64)] | None = None
    batch: Annotated[int, Field(ge=1, le=4096)] | None = None
    method: Literal["adaptive", "nonnegative", "schur", "schur-vector"] | None = None
    power_law: bool | None = None
    balance_start: bool | None = None


class ModelTable(Settings):
    base: str | None = None  # the model that this one is a variant of


class Train(Settings):
    models: Many[str] = ["meec-tensor"]
    n_train: Annotated[Many[Count], Field(min_length=1)] = [1]
    seeds: Annotated[Many[Seed], Field(min_length=1)] = [0]
    workers: Count | None = None
    gpu: bool | None = None
    data_parallel: bool = False
    checkpoint_seconds: Annotated[float, Field(ge=0)] = 30.0


class Report(Table):
    published: bool = False


class Job(Table):
    about: About = About()
    data: Data = Data()
    train: Train = Train()
    model: dict[Label, ModelTable] = {}
    report: Report = Report()
    sweep: dict[str, Any] | None = None  # checked by `pipeline.sweep`
    experiment: dict[str, Any] | None = None  # checked by `pipeline.experiments`

    def base(self, label: str) -> str:
        """The registered model behind an entry of `train.models`."""
        return self.model.get(label, ModelTable()).base or label

    def settings(self, label: str, pde: str | None = None) -> Settings:
        """A model's defaults, under the keys of [train] that apply to it, under its own table."""
        kind = MODELS[self.base(label)]
        values = dict(kind.defaults)
        if values.get("method") == "schur" and pde in PDES and PDES[pde].vector:
            values["method"] = "schur-vector"
        if values.get("method") == "adaptive" and pde == "files":  # a file's own cells, where it has any
            del values["method"]
        if self.train.data_parallel and kind.stepped:
            values["batch"] = self.train.workers
        values |= self.train.model_dump(
            include=set(kind.defaults) if kind.stepped else {"method"}, exclude_none=True
        )
        values |= self.model.get(label, ModelTable()).model_dump(exclude={"base"}, exclude_none=True)
        return Settings(**values)

    def methods(self) -> list[str]:
        """Of the complexes that the models need."""
        found = (self.settings(label, pde).method for label in self.train.models for pde in self.data.pdes)
        return sorted({method for method in found if method})

    @model_validator(mode="after")
    def _check_models(self) -> Job:
        for label, table in self.model.items():
            base = self.base(label)
            if base not in MODELS:
                hint = "" if table.base else f" For a variant of your own, set model.{label}.base."
                raise ValueError(f"model.{label}: unknown model {base!r}. {suggest(base, MODELS)}{hint}")
            if label in MODELS and base != label:
                raise ValueError(
                    f"model.{label}.base: {label!r} is a model already. Give the variant a new name."
                )
            for key in table.model_dump(exclude={"base", *MODELS[base].defaults}, exclude_none=True):
                raise ValueError(
                    f"model.{label}.{key}: {base} takes only {', '.join(MODELS[base].defaults)}."
                )
        for label in self.train.models:
            if self.base(label) not in MODELS:
                raise ValueError(
                    f"train.models: unknown model {label!r}. {suggest(label, MODELS | self.model)}"
                )
        return self

    @model_validator(mode="after")
    def _check_work(self) -> Job:
        for name in ("pdes", "models"):
            table = "data" if name == "pdes" else "train"
            if not getattr(getattr(self, table), name) and self.experiment is None:
                raise ValueError(f"{table}.{name} is empty. Name at least one.")
        other = self.experiment is not None and self.experiment.get("name") != "noise"
        if len(self.data.noise) > 1 and (other or self.sweep is not None):
            raise ValueError(
                "data.noise: a sweep, or this experiment, takes one level. Run the job once for each."
            )
        for split in self.data.extra:
            if split in SPLITS:
                raise ValueError(f"data.extra.{split}: that split exists already. Choose another name.")
        return self

    @model_validator(mode="after")
    def _check_data_parallel(self) -> Job:
        workers = self.train.workers
        if not self.train.data_parallel:
            return self
        if workers is None:
            raise ValueError(
                "train.data_parallel needs train.workers, the number that share each step. Set it."
            )
        for label in self.train.models:
            batch = self.settings(label).batch
            if batch is not None and batch % workers:
                raise ValueError(
                    f"{label}: {workers} workers cannot share a batch of {batch}. Use a multiple."
                )
        return self
