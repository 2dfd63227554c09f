"""A job's [sweep] table, and the trials that it stands for."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pipeline.errors import UsageError, suggest
from pipeline.job import Job, Settings, Table, parse_job, validate
from pipeline.job.keys import key_of
from pipeline.job.schema import Count, Seed
from pipeline.job.validation import Many

MAX_TRIALS = 10_000
OPTION = "options."  # before the name of an argument of a user's model


class Options(Table):
    space: dict[str, Any]
    draws: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 1  # random draws at each point of the grid
    seed: Seed = 0
    early_stopping: bool = True
    halvings: Annotated[int, Field(ge=1, le=10)] = 2  # trials are judged at 1/2, 1/4, ... of their steps
    test: Literal["none", "best", "all"] = "none"  # who is scored on the test splits, after the ranking


class Point(Settings):
    """What a sweep may vary."""

    n_train: Count | None = None


class Grid(Table):
    values: Annotated[Many[Any], Field(min_length=1)]


class Choice(Table):
    choose: Annotated[Many[Any], Field(min_length=1)]

    def draw(self, rng: np.random.Generator, name: str) -> Any:
        return self.choose[rng.integers(len(self.choose))]


class Range(Table):
    low: int | float
    high: int | float
    log: bool = False

    def draw(self, rng: np.random.Generator, name: str) -> Any:
        whole = name != "learning_rate" and isinstance(self.low + self.high, int)
        ends = np.array([self.low, self.high + whole])
        value = math.exp(rng.uniform(*np.log(ends))) if self.log else rng.uniform(*ends)
        return min(max(int(value) if whole else float(f"{value:.3g}"), self.low), self.high)


@dataclass(frozen=True)
class Trial:
    number: int
    values: dict[str, Any]  # the model, and each swept setting that it takes
    job: Job  # an ordinary job, with one model


def read_options(job: Job) -> Options:
    if job.sweep is None:
        raise UsageError("The job has no [sweep] table. Add one, as in --set 'sweep.space.width=[32, 64]'.")
    return validate(Options, job.sweep, "sweep")


def expand(job: Job) -> list[Trial]:
    """Every model at every point of the grid, `draws` times, without repeats. More draws extend the list."""
    options = read_options(job)
    if not options.space:
        raise UsageError("sweep.space is empty. Name a setting, as in width = [32, 64].")
    space = dict(options.space)
    if isinstance(space.get("options"), dict):
        space |= {OPTION + name: entry for name, entry in space.pop("options").items()}
    axes = {name: read_axis(job, name, entry) for name, entry in space.items()}
    grid = {"model": job.train.models} | {
        n: axis.values for n, axis in axes.items() if isinstance(axis, Grid)
    }
    random = {name: axis for name, axis in axes.items() if not isinstance(axis, Grid)}
    if options.draws > 1 and not random:
        raise UsageError("sweep.draws needs a random setting, such as width = { low = 16, high = 128 }.")
    if (count := options.draws * math.prod(map(len, grid.values()))) > MAX_TRIALS:
        raise UsageError(
            f"The sweep has {count:,} trials, and the limit is {MAX_TRIALS:,}. Use fewer values."
        )

    trials: dict[str, Trial] = {}
    for draw, (index, point) in product(range(options.draws), enumerate(product(*grid.values()))):
        values = dict(zip(grid, point, strict=True))
        for name, axis in random.items():
            rng = np.random.default_rng([options.seed, draw, index, zlib.crc32(name.encode())])
            values[name] = axis.draw(rng, name)
        values = {name: values[name] for name in ["model", *axes] if takes(job, values["model"], name)}
        trials.setdefault(key_of(values), Trial(len(trials) + 1, values, trial_job(job, values)))
    return list(trials.values())


def read_axis(job: Job, name: str, entry: Any) -> Grid | Choice | Range:
    key = f"sweep.space.{name}"
    if name not in Point.model_fields and not name.startswith(OPTION):
        hint = (
            "List models in train.models." if name.startswith("model") else suggest(name, Point.model_fields)
        )
        raise UsageError(f"Unknown key {key!r}. {hint}")
    if not any(takes(job, label, name) for label in job.train.models):
        raise UsageError(f"{key}: no model in train.models has that setting. Remove it, or add a model.")
    axis: Grid | Choice | Range
    if not isinstance(entry, dict):
        axis = validate(Grid, {"values": entry}, key)
        values = axis.values
    elif "choose" in entry:
        axis = validate(Choice, entry, key)
        values = axis.choose
    else:
        axis = validate(Range, entry, key)
        values = [axis.low, axis.high]
        if axis.low >= axis.high:
            raise UsageError(f"{key}: low must be less than high, not {axis.low} and {axis.high}.")
        if axis.log and axis.low <= 0 and name.startswith(OPTION):
            raise UsageError(f"{key}: with log = true, low must be above zero.")
    for value in values:
        if not name.startswith(OPTION):
            validate(Point, {name: value}, "sweep.space")
        elif not isinstance(value, int | float | str):
            raise UsageError(f"{key} takes numbers, words, true or false, not {value!r}.")
    return axis


def takes(job: Job, label: str, name: str) -> bool:
    kind, plugin = job.kind(label), job.plugin(label)
    if name.startswith(OPTION):
        arguments = plugin.takes if plugin and not plugin.failure else ["**"] * ("options" in kind.defaults)
        return bool({name.removeprefix(OPTION), "**"} & set(arguments))
    return name == "model" or name in kind.defaults or (name == "n_train" and kind.learns)


def trial_job(job: Job, values: dict[str, Any]) -> Job:
    table = job.model_dump(exclude_unset=True, exclude_none=True, exclude={"sweep", "experiment"})
    settings = dict(values)
    label, train = settings.pop("model"), table.setdefault("train", {})
    train["models"] = [label]
    if "n_train" in settings:
        train["n_train"] = [settings.pop("n_train")]
    own = table.get("model", {}).get(label, {})
    for name in [name for name in settings if name.startswith(OPTION)]:
        own.setdefault("options", {})[name.removeprefix(OPTION)] = settings.pop(name)
    for name in settings.keys() & {"width", "depth"}:  # an option of that name would prevail in every trial
        if OPTION + name not in values:
            own.get("options", {}).pop(name, None)
    table["model"] = {label: own | settings}
    table["about"] = {"name": f"{job.about.name}-best"}
    return parse_job(table)
