"""The source `files`."""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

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
from meec.files.readers.own import has_suffix, own_reader, reading_with
from meec.files.steadiness import unsettled
from pipeline.data.files.grids import SHARD_SIZE, Layer, Stack, layers, reader
from pipeline.data.files.settings import FileSettings
from pipeline.data.files.stacks import SUFFIXES
from pipeline.data.files.stored import Stored, matched, short_names
from pipeline.data.source import Source
from pipeline.errors import UsageError, describe
from pipeline.job import Job, validate
from pipeline.job.plugins.code import checked

VERSION = 2  # of the sample that a file gives
SPLITS = {"train": "train", "val": "val", "test": "id"}
READING = {"time", "length_unit", "decimal", "encoding", "weld", "positions", "apart"}
LAYOUT = {"reader", "grid", "last_wall", "channels"}
HINT = " If it holds many samples on a grid, give the grid's sides, as in grid = [1, 1]."
HELD_OUT = 5  # one training file in so many validates a sweep that names none
BYTES_PER_POINT = 20_000

Item = Stored | Layer  # what one sample is read from


class FileSource(Source):
    """A sample is named after its file, and its place in that. All are in the units of the first training file."""

    def __init__(self, name: str, job: Job) -> None:
        self.table = table = validate(FileSettings, job.data.files or {}, "data.files")
        self.name, self.reading = name, table.model_dump(include=READING)
        self.readers = job.plugins.of("readers")
        self.opened: tuple[Stack, Mapping[str, Any]] | None = None
        try:
            options = table.model_dump(exclude={"field", *SPLITS, *READING, *LAYOUT})
            self.request = Request.of(table.field, options)
            self.setup = Setup.of(table.field, self.request.options)
            found = {key: self._matching(key, getattr(table, key) or []) for key in SPLITS}
            _require_apart(found)
        except (ValueError, OSError) as error:
            raise UsageError(f"data.files: {error}") from None
        if job.sweep is not None and not found["val"]:
            found["val"] = found["train"][1::HELD_OUT]
            found["train"] = [file for k, file in enumerate(found["train"]) if k % HELD_OUT != 1]
        names = _names([file for own in found.values() for file in own])
        self.files = {name: file for file, name in names.items()}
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
        self.settings |= table.model_dump(include=LAYOUT - {"reader"}, exclude_none=True)

    def _matching(self, key: str, patterns: list[str]) -> list[Item]:
        each = (layers(key, x, self.table) if self.table.grid else matched(key, x) for x in patterns)
        return list({str(file): file for own in each for file in own}.values())

    @contextlib.contextmanager
    def _local(self, file: Item) -> Iterator[Path]:
        """A path that `meec.read` takes for this sample."""
        if isinstance(file, Stored):
            named = self.readers.get(self.table.reader or "")
            own = own_reader(named.target, partial(checked, named)) if named else None
            with file.local() as path, reading_with(own):
                yield path
            return
        if self.opened is None or self.opened[0] != file.stack:  # a task's samples share their file
            held = contextlib.ExitStack()
            self.opened = file.stack, held.enter_context(file.stack.arrays())
            self.held = held
        with tempfile.TemporaryDirectory() as scratch, reading_with(reader(self.opened[1], file, self.table)):
            (path := Path(scratch, Path(file.file.name).name)).write_text("stands for the sample")
            yield path

    def _first(self, files: list[Item]) -> tuple[Memory, int, int]:
        reasons = []
        for file in files:
            try:
                with silence(), self._local(file) as path:
                    source, series = meec.read(path, **self.reading).specimen()
                    domain = read_frames([(source, series.read)], [], self.setup.field, [])[0].domain
                    (memory,) = new_memories(domain, self.request, None, {}).values()
                return memory.model_copy(update={"setup": self.setup}), domain.dimension, len(domain.points)
            except (ValueError, OSError) as error:
                reasons.append(describe(error))
        hint = HINT * (isinstance(files[0], Stored) and files[0].name.lower().endswith(SUFFIXES))
        raise UsageError(
            f"data.files.train: none of its {len(files)} file(s) can be used. {reasons[0]}{hint}"
        )

    def shard(self, sample: str) -> str:
        file = self.files[sample]
        return (
            sample
            if isinstance(file, Stored)
            else f"{sample.rpartition('-')[0]}-{file.index // SHARD_SIZE:04d}"
        )

    def origin(self, sample: str) -> str:
        file = self.files[sample]
        if not isinstance(file, Stored):
            return file.checksum
        used = (
            x.digest for key, x in self.readers.items() if self.table.reader or has_suffix(file.name, key)
        )
        return "-".join([file.checksum, *used])

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"opened": None, "held": None}

    def alone(self, samples: list[str]) -> FileSource:
        own: FileSource = object.__new__(FileSource)
        own.__dict__ = self.__dict__ | {"files": {name: self.files[name] for name in samples}}
        return own

    def make(self, sample: str) -> Sample:
        with self._local(self.files[sample]) as path, warnings.catch_warnings(record=True) as caught:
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


def _names(items: list[Item]) -> dict[Item, str]:
    files = list(dict.fromkeys(x if isinstance(x, Stored) else x.file for x in items))
    stems = dict(zip(files, short_names(files), strict=True))
    return {x: stems[x] if isinstance(x, Stored) else f"{stems[x.file]}-{x.index:04d}" for x in items}


def _require_apart(found: dict[str, list[Item]]) -> None:
    homes: dict[str, tuple[str, Item]] = {}
    for key, files in found.items():
        for file in files:
            home, first = homes.setdefault(file.checksum, (key, file))
            if home != key and (not isinstance(file, Stored) or file.folder.size(file.name)):
                copy = "" if str(first) == str(file) else f", as its copy {file}"
                raise ValueError(
                    f"{first} is in {home} and in {key}{copy}. A model may not be tested on what it saw."
                )
