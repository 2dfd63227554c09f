"""The problems of `datagen.pdes`, on meshed squares with holes."""

from __future__ import annotations

from typing import Any

from datagen.generate import GENERATOR_VERSION, check_arguments, generate_sample
from datagen.geometry import place_holes
from datagen.pdes import PDE, PDES
from datagen.sample import Sample
from pipeline.data.source import Source
from pipeline.errors import UsageError
from pipeline.job import Job
from pipeline.job.keys import key_of
from pipeline.job.plugins.code import checked
from pipeline.job.schema import SPLITS

SHARD_SIZE = 10
POINTS_PER_AREA = 5.4  # times 1 / h^2
BYTES_PER_UNKNOWN = 30_000  # the peak of the P2 solve, for each value of the sample's field


class PdeSource(Source):
    """A sample is named SERIES-INDEX. The series is its split, with a hash for a split of `data.extra`."""

    dimension = 2

    def __init__(self, name: str, job: Job) -> None:
        data = job.data
        self.name, self.seed = name, data.seed
        self.problem = PDES.get(name) or job.plugins.of("problems")[name]
        self.timed = self.pde.times is not None
        self.limits: dict[str, Any] = {"timeout": data.timeout} if data.timeout else {}
        self._check("data.overrides", data.overrides)
        self.settings = {"generator": GENERATOR_VERSION, "h": data.h, "seed": data.seed} | data.overrides
        self.settings |= {} if isinstance(self.problem, PDE) else {"source code": self.problem.digest}
        self.series: dict[str, dict[str, Any]] = {}  # the arguments of `generate_sample`
        self.splits = {}
        for split, count in zip(SPLITS, (data.train, data.val, data.test, data.test), strict=True):
            self._add(split, split, count, {"split": split, "h": data.h} | data.overrides)
        for split, extra in data.extra.items():
            self._check(f"data.extra.{split}.overrides", extra.overrides)
            arguments = {"split": extra.like, "h": extra.h or data.h} | data.overrides | extra.overrides
            self._add(split, f"{extra.like}-{key_of(arguments)}", extra.count or data.test, arguments)
        finest = max(min(arguments["h"] for arguments in self.series.values()), 1e-9)
        self.points = int(POINTS_PER_AREA / finest**2)
        self.task_memory = self.points * BYTES_PER_UNKNOWN * (4 if self.pde.vector else 1)

    @property
    def pde(self) -> PDE:
        """A plug-in travels by name, since a task is unpacked before it can import one."""
        return self.problem if isinstance(self.problem, PDE) else checked(self.problem)

    def shard(self, sample: str) -> str:
        series, _, index = sample.rpartition("-")
        return f"{series}-{int(index) // SHARD_SIZE:04d}"

    def make(self, sample: str) -> Sample:
        series, _, index = sample.rpartition("-")
        return generate_sample(
            self.pde, index=int(index), seed=self.seed, **self.series[series] | self.limits
        )

    def _add(self, split: str, series: str, count: int, arguments: dict[str, Any]) -> None:
        if count:
            self.series[series] = arguments
            self.splits[split] = [f"{series}-{index:04d}" for index in range(count)]

    def _check(self, key: str, overrides: dict[str, Any]) -> None:
        numbers = dict(overrides)
        holes = numbers.pop("holes", 0)
        try:
            check_arguments(self.pde, "id", 1.0, {"holes": holes} if isinstance(holes, int) else {}, numbers)
            if not isinstance(holes, int):
                place_holes(holes)
        except ValueError as error:
            raise UsageError(f"{key}: {error}") from None
        except TypeError:
            raise UsageError(f"{key} takes numbers, and for holes a count or [x, y, radius] rows.") from None
