"""Every key of a job file, with its default and its range."""

# Pydantic copies a mutable default for each instance.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from datagen.pdes import PDES
from meec.plugins import installed
from pipeline.errors import suggest
from pipeline.job.models import MODELS, ModelKind, kind_of
from pipeline.job.plugins.facts import Plugin, Plugins, is_plugin
from pipeline.job.validation import Many, Table

MAX_SAMPLES = 1_000_000
SPLITS = ("train", "val", "id", "ood")

Count = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]
CountOrNone = Annotated[int, Field(ge=0, le=MAX_SAMPLES)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Spacing = Annotated[float, Field(gt=0, le=0.5)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]  # safe in paths and in CSV
ModelLabel = Annotated[str, Field(pattern=r"^\w[\w.:-]{0,127}$")]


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


class PluginSettings(Settings):
    options: dict[str, Any] | None = None  # further arguments of a user's model


class ModelTable(PluginSettings):
    base: str | None = None  # the model that this one is a variant of


class Train(Settings):
    models: Many[str] = ["meec-tensor"]
    n_train: Annotated[Many[Count], Field(min_length=1)] = [1]
    seeds: Annotated[Many[Seed], Field(min_length=1)] = [0]
    workers: Count | None = None
    gpu: bool | None = None
    workers_per_gpu: Annotated[int, Field(ge=1, le=64)] = 1
    data_parallel: bool = False
    checkpoint_seconds: Annotated[float, Field(ge=0)] = 30.0
    terms: Many[str] = []  # the user's own, for meec-tensor
    log: Many[Literal["tensorboard", "mlflow"]] = []

    @property
    def gpu_share(self) -> float:
        """Of each worker. Ray counts in ten-thousandths."""
        return 10_000 // self.workers_per_gpu / 10_000


class Report(Table):
    published: bool = False


class Job(Table):
    about: About = About()
    data: Data = Data()
    train: Train = Train()
    model: dict[ModelLabel, ModelTable] = {}
    report: Report = Report()
    plugins: Plugins = Plugins()
    sweep: dict[str, Any] | None = None  # checked by `pipeline.sweep`
    experiment: dict[str, Any] | None = None  # checked by `pipeline.experiments`

    def base(self, label: str) -> str:
        """The registered model behind an entry of `train.models`."""
        return self.model.get(label, ModelTable()).base or label

    def plugin(self, label: str) -> Plugin | None:
        """What loading showed of a model of the user's."""
        return self.plugins.of("models").get(self.base(label))

    def kind(self, label: str) -> ModelKind:
        return kind_of(self.base(label), self.plugin(label))

    def settings(self, label: str, pde: str | None = None) -> PluginSettings:
        """A model's defaults, under the keys of [train] that apply to it, under its own table."""
        kind, problem = self.kind(label), PDES.get(pde or "") or self.plugins.of("problems").get(pde or "")
        values = dict(kind.defaults)
        if values.get("method") == "schur" and problem and problem.vector:
            values["method"] = "schur-vector"
        if values.get("method") == "adaptive" and pde == "files":  # a file's own cells, where it has any
            del values["method"]
        if self.train.data_parallel and kind.stepped:
            values["batch"] = self.train.workers
        values |= self.train.model_dump(
            include=set(kind.defaults) if kind.stepped or kind.family == "law" else {"method"},
            exclude_none=True,
        )
        values |= self.model.get(label, ModelTable()).model_dump(exclude={"base"}, exclude_none=True)
        return PluginSettings(**values)

    def names_plugins(self) -> bool:
        """Whether it may need a module that is not installed."""
        names = [
            *map(self.base, self.train.models),
            *self.data.pdes,
            str((self.data.files or {}).get("reader")),
        ]
        return bool(self.train.terms) or any(":" in name for name in names)

    def methods(self) -> list[str]:
        """Of the complexes that the models need."""
        found = (self.settings(label, pde).method for label in self.train.models for pde in self.data.pdes)
        return sorted({method for method in found if method})

    def _knows(self, base: str) -> bool:
        return base in MODELS or base in self.plugins.of("models") or is_plugin(base, "models")

    @staticmethod
    def _suggest(name: str, variants: Iterable[str]) -> str:
        return f"{suggest(name, [*MODELS, *installed('models'), *variants])} One of your own is named module:Name."

    @model_validator(mode="after")
    def _check_models(self) -> Job:
        for label, table in self.model.items():
            base = self.base(label)
            if not self._knows(base):
                hint = "" if table.base else f" For a variant of your own, set model.{label}.base."
                raise ValueError(f"model.{label}: unknown model {base!r}. {self._suggest(base, {})}{hint}")
            if label in MODELS and base != label:
                raise ValueError(
                    f"model.{label}.base: {label!r} is a model already. Give the variant a new name."
                )
            settings, plugin = self.kind(label).defaults, self.plugin(label)
            for key in table.model_dump(exclude={"base", *settings}, exclude_none=True):
                raise ValueError(f"model.{label}.{key}: {base} takes only {', '.join(settings)}.")
            if plugin and not plugin.failure and "**" not in plugin.takes:
                for key in (table.options or {}).keys() - plugin.takes:
                    raise ValueError(
                        f"model.{label}.options: {base} takes no {key!r}. {suggest(key, plugin.takes)}"
                    )
        for label in self.train.models:
            if not self._knows(self.base(label)):
                raise ValueError(f"train.models: unknown model {label!r}. {self._suggest(label, self.model)}")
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
