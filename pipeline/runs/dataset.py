"""Read a stored data set."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from datagen.sample import Sample
from datagen.shards import Row, read_rows, row_to_sample
from pipeline.errors import RunError
from pipeline.runs.manifest import Entry, Manifest
from pipeline.runs.storage import Folder

SAMPLES = "samples"


def complex_kind(method: str) -> str:
    """The subfolder of one method's complexes."""
    return _complex_kinds(method)[0]


def _complex_kinds(method: str) -> list[str]:
    """The subfolder of today's version, then those of the earlier ones."""
    from meec.spaces.complex.complex import VERSIONS

    return [f"complexes-{method}-v{version}" for version in range(VERSIONS[method], 0, -1)]


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    path: str  # in the run's folder
    folder: Folder
    splits: dict[str, list[str]]  # the job's samples, without those that could not be made
    entries: dict[tuple[str, str], Entry]  # (subfolder, sample) -> its shard

    @staticmethod
    def open(run: Folder, name: str, path: str, splits: dict[str, list[str]]) -> Dataset:
        shards = Manifest.read(run / path).shards.values()
        entries = {(e.path.partition("/")[0], sample): e for e in shards for sample in e.digests}
        return Dataset(name, path, run / path, splits, entries)

    def entry(self) -> dict[str, Any]:
        """The arguments that `open` needs."""
        return {"name": self.name, "path": self.path, "splits": self.splits}

    def samples(self, names: Iterable[str]) -> Iterator[Sample]:
        """In the order given, holding one shard at a time."""
        for name, row in self._rows(SAMPLES, names):
            yield row_to_sample(name, row)

    def sample(self, name: str) -> Sample:
        return next(self.samples([name]))

    def torch(self, split: str) -> Any:
        """A split as a `torch.utils.data.Dataset`, whose items are dicts of tensors."""
        from pipeline.runs.tensors import Tensors

        if split not in self.splits:
            raise ValueError(f"{self.name} has no split {split!r}. Choose from {', '.join(self.splits)}.")
        paths = {name: self.entries[SAMPLES, name].path for name in self.splits[split]}
        return Tensors(self.folder, paths)

    def complexes(self, names: Iterable[str], method: str | None) -> Iterator[Any]:
        """Each a `meec.Complex`, or None without a method."""
        from meec import Complex

        if method is None:
            yield from (None for _ in names)
            return
        for kind, group in groupby(names, lambda name: self._stored_kind(name, method)):
            for _, row in self._rows(kind, group):
                yield Complex.from_arrays(row)

    def has_complex(self, name: str, method: str | None) -> bool:
        """Of today's version: an earlier one can be read, but a new run builds its own."""
        if method is None:
            return True
        entry = self.entries.get((complex_kind(method), name))
        return entry is not None and [entry.digests[name]] == self.digests([name])

    def digests(self, names: Iterable[str]) -> list[str]:
        return [self.entries[SAMPLES, name].digests[name] for name in names]

    def seconds(self, name: str, method: str | None = None) -> float:
        """The wall time it took to make a sample, or its complex by `method`."""
        return self.entries[self._stored_kind(name, method) if method else SAMPLES, name].seconds[name]

    def _stored_kind(self, name: str, method: str) -> str:
        kinds = _complex_kinds(method)
        return next((kind for kind in kinds if (kind, name) in self.entries), kinds[0])

    def _rows(self, kind: str, names: Iterable[str]) -> Iterator[tuple[str, Row]]:
        for path, group in groupby(names, lambda name: self.entries[kind, name].path):
            try:
                rows = read_rows(self.folder.read(path))
            except (OSError, ValueError) as error:
                raise RunError(
                    f"Cannot read {self.folder / path}: {error}. Run the job again to rebuild it."
                ) from None
            for name in group:
                yield name, rows[name]
