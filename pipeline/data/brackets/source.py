"""The sources `simjeb` and `bracket`, and their force-driven twins `simjeb-force` and `bracket-force`."""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from datagen.brackets.bracket import Bracket
from datagen.brackets.cache import SIMULATION_VERSION, default_cache
from datagen.brackets.catalog import Entry, list_brackets
from datagen.brackets.challenge import LOADS
from datagen.brackets.family import FAMILY_VERSION, Design
from datagen.brackets.metadata import Metadata
from datagen.brackets.tasks import TASK_VERSION, displacement_sample, force_sample, lug_shares
from datagen.sample import Sample
from pipeline.data.brackets.settings import BracketSettings, SimjebSettings
from pipeline.data.brackets.split import split_brackets
from pipeline.data.source import Source
from pipeline.errors import UsageError
from pipeline.job import Job, validate
from pipeline.job.keys import key_of

LARGEST_FAMILY = 10_000  # brackets in a split; each takes seconds to draw and solve


class BracketSource(Source):
    """A sample is named after its bracket, and NAME@LOAD under a load other than the job's."""

    dimension = 3

    def __init__(
        self,
        name: str,
        job: Job,
        table: BracketSettings,
        brackets: Mapping[str, Entry | Design],
        train: list[str],
        test: list[str],
        origin: dict[str, Any],
        metadata: Path | None = None,
    ) -> None:
        self.name, self.load, self.points, self.metadata = name, table.load, table.points, metadata
        self.seed, self.timeout, self.by_force = job.data.seed, job.data.timeout, name.endswith("-force")
        self.cache = _path(table.cache) if table.cache else default_cache()
        self.brackets = {bracket: brackets[bracket] for bracket in train + test}
        self.task_memory = max(bracket.memory for bracket in self.brackets.values())
        self.splits = {"train": train, "id": test}
        if table.other_loads:
            self.splits |= {
                load: [f"{bracket}@{load}" for bracket in test] for load in LOADS if load != self.load
            }
        self.settings = origin | {"load": self.load, "points": self.points, "seed": self.seed}
        self.settings |= {"simulation": SIMULATION_VERSION, "task": TASK_VERSION}
        if self.by_force:
            from meec import COMPLEX_VERSION

            self.settings["complex"] = COMPLEX_VERSION  # the traction is spread over its boundary areas

    def shard(self, sample: str) -> str:
        return sample.partition("@")[0]

    def cloud(self, name: str) -> Cloud:
        seed = self.seed << 32 | zlib.crc32(name.encode())
        cloud = _last_cloud(self.brackets[name], self.cache, self.timeout, self.points, seed)
        if isinstance(cloud, ValueError):
            raise cloud
        return cloud

    def make(self, sample: str) -> Sample:
        name, _, load = sample.partition("@")
        cloud = self.cloud(name)
        if self.by_force:
            return force_sample(sample, cloud.bracket, cloud.chosen, load or self.load, cloud.shares)
        return displacement_sample(sample, cloud.bracket, cloud.chosen, load or self.load)


class Cloud:
    """What the load cases of one bracket share."""

    def __init__(self, bracket: Bracket, points: int, seed: int) -> None:
        from datagen.brackets.sampling import choose_points

        self.bracket, self.chosen = bracket, choose_points(bracket.points, bracket.labels, points, seed)

    @cached_property
    def shares(self) -> np.ndarray:
        return lug_shares(self.bracket, self.chosen)


@lru_cache(maxsize=1)
def _last_cloud(
    origin: Entry | Design, cache: Path, timeout: float | None, points: int, seed: int
) -> Cloud | ValueError:
    """A failure is remembered too, or each load case would repeat it."""
    try:
        return Cloud(origin.load(cache, timeout), points, seed)
    except ValueError as error:
        return error


def open_source(name: str, job: Job) -> BracketSource:
    return _open_simjeb(name, job) if name.startswith("simjeb") else _open_family(name, job)


def _open_family(name: str, job: Job) -> BracketSource:
    table, data = validate(BracketSettings, job.data.bracket or {}, "data.bracket"), job.data
    if max(data.train, data.test) > LARGEST_FAMILY:
        raise UsageError(
            f"{name}: at most {LARGEST_FAMILY:,} brackets are drawn. Lower data.train or data.test."
        )
    train = {f"train-{k:04d}": Design(data.seed, 2 * k) for k in range(data.train)}
    test = {f"id-{k:04d}": Design(data.seed, 2 * k + 1) for k in range(data.test)}
    return BracketSource(name, job, table, train | test, list(train), list(test), {"family": FAMILY_VERSION})


def _open_simjeb(name: str, job: Job) -> BracketSource:
    table = validate(SimjebSettings, job.data.simjeb or {}, "data.simjeb")
    advice = (
        "Set it to a folder or a zip of SimJEB's result files or of bracket surfaces. "
        "`meec download simjeb` fetches the former; `meec run bracket` needs neither."
    )
    if table.source is None:
        raise UsageError(f"data.simjeb.source is missing. {advice}")
    source = _path(table.source)
    try:
        entries = list_brackets(source)
    except ValueError as error:
        raise UsageError(f"data.simjeb.source: {error}. {advice}") from None

    metadata = _path(table.metadata) if table.metadata else None
    if metadata is None and "split" in table.model_fields_set:
        raise UsageError(
            "data.simjeb.split picks one of the metadata's splits. Set data.simjeb.metadata too."
        )
    try:
        official = Metadata.read(metadata).held_out(table.split) if metadata else None
    except ValueError as error:
        raise UsageError(f"data.simjeb.metadata: {error}. Give SimJEB's table of all brackets.") from None
    train, test = split_brackets(entries, table, job.data, official)
    files = key_of([[entry.name, entry.form, entry.size, entry.checksum] for entry in entries.values()])
    return BracketSource(name, job, table, entries, train, test, {"files": files}, metadata)


def _path(text: str) -> Path:
    """Absolute, since a Ray worker may stand in another folder."""
    return Path(os.path.abspath(os.path.expanduser(text)))
