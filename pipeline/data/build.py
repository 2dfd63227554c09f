"""Build whatever a job's data sets lack, on Ray."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from pipeline.cluster.fanout import Task
from pipeline.data.generate import generate_shard, order_samples
from pipeline.data.precompute import order_complexes, precompute_shard
from pipeline.data.shard import Delivery, Order
from pipeline.data.sources import Source
from pipeline.errors import Failure
from pipeline.job.keys import key_of
from pipeline.job.plugins.facts import file_name
from pipeline.runs.dataset import SAMPLES, Dataset
from pipeline.runs.manifest import Manifest, receipts
from pipeline.runs.progress import progress, say
from pipeline.runs.storage import Folder

FanOut = Callable[[list[Task]], Iterable[tuple[int, Any]]]  # as `pipeline.cluster.fanout.fan_out`


@dataclass(frozen=True)
class _Work:
    source: Source
    noun: str  # names a failure: "sample", "schur complex of"
    order: Order
    function: Callable[[Order], Delivery]
    memory: int


class Builder:
    """Holds the manifests while tasks write the shards. The caller holds the folder's lock."""

    def __init__(self, run: Folder, sources: Sequence[Source], fan_out: FanOut) -> None:
        self.run, self.sources, self.fan_out = run, sources, fan_out
        self.paths = {s.name: f"data/{file_name(s.name)}-{key_of(s.settings)}" for s in sources}
        self.manifests = {source.name: self._open(source) for source in sources}
        self.failures: list[Failure] = []

    def generate(self) -> None:
        work = [
            _Work(
                source,
                "sample",
                order,
                partial(generate_shard, source=source.alone(order.names)),
                source.task_memory,
            )
            for source in self.sources
            for order in order_samples(self._folder(source), self.manifests[source.name], source)
        ]
        self._carry_out("samples", work)

    def precompute(self, methods: Sequence[str]) -> None:
        work = []
        for (source, dataset), method in product(zip(self.sources, self.datasets(), strict=True), methods):
            for order in order_complexes(dataset, self.manifests[source.name], method):
                digests = dict(zip(order.names, dataset.digests(order.names), strict=True))
                function = partial(precompute_shard, method=method, digests=digests)
                work.append(_Work(source, f"{method} complex of", order, function, source.complex_memory))
        self._carry_out("complexes", work)

    def datasets(self, methods: Sequence[str] = ()) -> list[Dataset]:
        """Without the samples that are not stored, nor training samples that lack a complex of `methods`."""
        datasets = []
        for source in self.sources:
            dataset = Dataset.open(self.run, source.name, self.paths[source.name], {})
            for split, names in source.splits.items():
                needed = methods if split == "train" else ()
                dataset.splits[split] = [
                    name
                    for name in names
                    if (SAMPLES, name) in dataset.entries
                    and all(dataset.has_complex(name, m) for m in needed)
                ]
            datasets.append(dataset)
        return datasets

    def _folder(self, source: Source) -> Folder:
        return self.run / self.paths[source.name]

    def _open(self, source: Source) -> Manifest:
        folder = self._folder(source)
        try:
            manifest = Manifest.read(folder)
        except ValueError:
            say(f"The manifest in {folder} is damaged, so its shards are made again.")
            manifest = Manifest()
        if receipts(folder) or not manifest.shards:
            manifest.settings = {"source": source.name} | source.settings
            manifest.note_libraries()
            manifest.write(folder)
        return manifest

    def _carry_out(self, title: str, work: list[_Work]) -> None:
        if not work:
            return
        touched = {item.source.name: item.source for item in work}
        for item in work:
            if item.order.kept is None:  # so that a damaged shard is never read, should its rebuilding fail
                self.manifests[item.source.name].shards.pop(item.order.path, None)
        total, done, failures = sum(len(item.order.names) for item in work), 0, []
        tasks = [Task(partial(item.function, item.order), item.memory) for item in work]
        with progress(f"Making {total} {title}") as update:
            for index, result in self.fan_out(tasks):
                item = work[index]
                if not isinstance(result, Delivery):
                    result = Delivery(None, dict.fromkeys(item.order.names, result.reason))
                if result.entry is not None:
                    self.manifests[item.source.name].shards[item.order.path] = result.entry
                what = f"{item.source.name} {item.noun}"
                failures += [Failure(f"{what} {name}", reason) for name, reason in result.failures.items()]
                done += len(item.order.names)
                update(done / total, f"{done} of {total}")
        self.failures += sorted(failures, key=lambda failure: failure.what)
        for name, source in touched.items():
            self.manifests[name].note_libraries()
            self.manifests[name].write(self._folder(source))
