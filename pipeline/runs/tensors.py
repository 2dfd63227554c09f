"""Stored samples as a torch `Dataset`."""

from __future__ import annotations

from typing import Any

import torch

from datagen.nodal import loads, nodal
from datagen.shards import Row, read_rows, row_to_sample
from pipeline.runs.storage import Folder

KEPT = 2**30  # bytes of shards that stay in memory, so that a shuffled pass does not read each one many times


class Tensors(torch.utils.data.Dataset):
    """An item holds what a model is given, with a row for each point, and the true `solution`.

    Each parameter is under `params`. What a user's file has on its faces is under `loads`.
    """

    def __init__(self, folder: Folder, paths: dict[str, str]) -> None:
        self.folder, self.paths, self.names = folder, paths, list(paths)
        self.shards: dict[str, tuple[int, dict[str, Row]]] = {}  # each with its size

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> dict[str, Any]:
        name = self.names[index]
        sample = row_to_sample(name, self._shard(self.paths[name])[name])
        problem = sample.problem()
        first = problem.first
        values = torch.tensor(first.values).where(torch.tensor(first.held).view(first.values.shape), 0.0)
        arrays = {
            "points": sample.points,
            "boundary": sample.boundary,
            "fixed": first.fixed,
            "source": nodal(first, first.source),
        }
        arrays |= {
            "flux": first.flux if sample.posed else sample.flux,
            "times": sample.times,
            "initial": problem.initial,
            "solution": sample.solution,
        }
        item: dict[str, Any] = {key: torch.tensor(x) for key, x in arrays.items() if x is not None}
        if first.loads:
            item["loads"] = {key: torch.tensor(x) for key, x in loads(first).items()}
        return {
            "name": name,
            "values": values,
            "params": {k: torch.tensor(nodal(first, x)) for k, x in first.params.items()},
        } | item

    def _shard(self, path: str) -> dict[str, Row]:
        if path not in self.shards:
            while sum(size for size, _ in self.shards.values()) > KEPT:
                del self.shards[next(iter(self.shards))]
            rows = read_rows(self.folder.read(path))
            self.shards[path] = sum(x.nbytes for row in rows.values() for x in row.values()), rows
        return self.shards[path][1]
