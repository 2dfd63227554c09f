"""What the stages ask of a source of samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from datagen.sample import Sample

EDGES = {2: 10, 3: 25}  # for each point, by dimension
COMPLEX_BYTES = {2: 1_500, 3: 4_000}  # for each edge, while its area is solved for


class Source(ABC):
    """Small enough to send to every task. A sample depends on `settings`, its name and its `origin`."""

    name: str  # the `pde` column of the results
    settings: dict[str, Any]  # JSON; its hash names the data set's folder
    splits: dict[str, list[str]]  # sample names; every split but "train" is evaluated
    points: int  # roughly, in the largest sample
    dimension: int
    timed: bool = False  # whether its samples are trajectories
    task_memory: int  # bytes that making one sample needs; limits how many are made at once

    @property
    def edges(self) -> int:
        return self.points * EDGES[self.dimension]

    @property
    def complex_memory(self) -> int:
        return self.edges * COMPLEX_BYTES[self.dimension]

    @abstractmethod
    def shard(self, sample: str) -> str:
        """The stem of the file that holds a sample. One task makes a shard's samples, in one process."""

    @abstractmethod
    def make(self, sample: str) -> Sample:
        """Runs in a Ray task. An exception fails this sample alone, and its text goes in the report."""

    def origin(self, sample: str) -> str | None:
        """A checksum of the file that a sample is read from, if it is. Its shard is made again when that changes."""
        return None

    def alone(self, samples: list[str]) -> Source:
        """All of itself that a task needs, to make these."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        # Tasks do not need the list of every sample, which would make sending them all quadratic.
        return self.__dict__ | {"splits": {}}
