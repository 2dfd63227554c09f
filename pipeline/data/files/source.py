"""The source `files`, and its table [data.files]."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

import meec
from datagen.posed import to_arrays
from datagen.sample import Sample
from meec.files.measured.examples import pose_examples
from meec.files.measured.frames import read_frames
from meec.files.notes import silence
from meec.files.options.request import Request
from meec.files.options.setup import Memory, Setup
from meec.files.posing.posing import new_memories
from meec.files.steadiness import unsettled
from pipeline.data.files.stored import Stored, matching, short_names
from pipeline.data.source import Source
from pipeline.errors import UsageError, describe
from pipeline.job import Job, Table, validate
from pipeline.job.validation import Many

VERSION = 2  # of the sample that a file gives
SPLITS = {"train": "train", "val": "val", "test": "id"}
READING = {"time", "length_unit", "decimal", "encoding", "weld", "positions", "apart"}
HELD_OUT = 5  # one training file in so many validates a sweep that names none
BYTES_PER_POINT = 20_000


class FileSettings(Table):
    train: Many[str]
    test: Many[str]
    val: Many[str] | None = None
    field: str
    fixed: Many[str] | None = None
    param: Many[str] | None = None
    source: Many[str | float] | None = None
    flux: Many[str | float] | None = None
    convection: Many[str] | None = None
    pressure: Many[str] | None = None
    force: Many[str] | None = None
    boundary: str | None = None
    geometry: str | None = None
    thickness: float | None = None
    time: float | None = None
    length_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    weld: bool = False
    positions: str | None = None
    apart: bool = False


class FileSource(Source):
    """A sample and its shard are named after their file. All are in the units of the first training file."""

    def __init__(self, name: str, job: Job) -> None:
        table = validate(FileSettings, job.data.files or {}, "data.files")
        self.name, self.reading = name, table.model_dump(include=READING)
        try:
            self.request = Request.of(table.field, table.model_dump(exclude={"field", *SPLITS, *READING}))
            self.setup = Setup.of(table.field, self.request.options)
            found = {key: _matching(key, getattr(table, key) or []) for key in SPLITS}
            _require_apart(found)
        except (ValueError, OSError) as error:
            raise UsageError(f"data.files: {error}") from None
        if job.sweep is not None and not found["val"]:
            found["val"] = found["train"][1::HELD_OUT]
            found["train"] = [file for file in found["train"] if file not in found["val"]]
        every = [file for own in found.values() for file in own]
        self.files = dict(zip(short_names(every), every, strict=True))
        names = {file: name for name, file in self.files.items()}
        self.splits = {SPLITS[key]: [names[file] for file in own] for key, own in found.items() if own}
        self.memory, self.dimension, self.points = self._first(found["train"])
        self.task_memory = self.points * BYTES_PER_POINT
        units = self.memory.model_dump(
            include={"length_unit", "field_unit", "param_units", "load_units", "rank"}
        )
        self.settings = {
            "version": VERSION,
            "options": self.setup.model_dump(),
            "units": units,
        } | self.reading

    def _first(self, files: list[Stored]) -> tuple[Memory, int, int]:
        reasons = []
        for file in files:
            try:
                with silence(), file.local() as path:
                    source, series = meec.read(path, **self.reading).specimen()
                    domain = read_frames([(source, series.read)], [], self.setup.field, [])[0].domain
                    (memory,) = new_memories(domain, self.request, None, {}).values()
                return memory.model_copy(update={"setup": self.setup}), domain.dimension, len(domain.points)
            except (ValueError, OSError) as error:
                reasons.append(describe(error))
        raise UsageError(f"data.files.train: none of its {len(files)} file(s) can be used. {reasons[0]}")

    def shard(self, sample: str) -> str:
        return sample

    def origin(self, sample: str) -> str:
        return self.files[sample].checksum

    def alone(self, samples: list[str]) -> FileSource:
        own: FileSource = object.__new__(FileSource)
        own.__dict__ = self.__dict__ | {"files": {name: self.files[name] for name in samples}}
        return own

    def make(self, sample: str) -> Sample:
        with self.files[sample].local() as path, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", meec.MeecWarning)
            part = meec.read(path, **self.reading)
            specimen, memories = part.specimen(), {self.setup.field: self.memory}
            (seen,) = pose_examples([specimen], [], self.request, meshing=False, memories=memories)
            doubts = unsettled(part, self.setup.field)
        problem, domain = seen.case.problem, part.domain
        if not isinstance(seen.measurement, np.ndarray):
            raise ValueError(f"'{self.setup.field}' has gaps in {path.name}. A job needs whole solutions.")
        if problem.dimension != self.dimension:
            raise ValueError(f"{path.name} differs from the first training file in its dimension.")
        doubts += [str(each.message) for each in caught if issubclass(each.category, meec.MeecWarning)]
        return Sample(
            sample,
            problem.points,
            problem.boundary,
            problem.fixed,
            seen.measurement,
            cells=domain.simplices,
            volume=problem.volume,
            posed=to_arrays(replace(problem, regions={})),
            doubts=" ".join(dict.fromkeys(doubts)),
        )


def _matching(key: str, patterns: list[str]) -> list[Stored]:
    found: dict[str, Stored] = {}
    for pattern in patterns:
        if not (files := matching(pattern)):
            shown = pattern.rpartition("@")[2].partition("?")[0] if "://" in pattern else pattern
            raise ValueError(
                f"{key}: no file matches {shown!r}. A relative path starts at the current folder."
            )
        found |= {str(file): file for file in files}
    return list(found.values())


def _require_apart(found: dict[str, list[Stored]]) -> None:
    homes: dict[str, tuple[str, Stored]] = {}
    for key, files in found.items():
        for file in files:
            home, first = homes.setdefault(file.checksum, (key, file))
            if home != key and file.folder.size(file.name):
                copy = "" if str(first) == str(file) else f", as its copy {file}"
                raise ValueError(
                    f"{first} is in {home} and in {key}{copy}. A model may not be tested on what it saw."
                )
