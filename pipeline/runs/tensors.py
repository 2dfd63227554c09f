"""Stored samples as a torch `Dataset`."""

from __future__ import annotations

from typing import Any

import torch

from datagen.shards import Row, read_rows, row_to_sample
from pipeline.runs.storage import Folder

KEPT = 2**30  # bytes of shards that stay in memory, so that a shuffled pass does not read each one many times


class Tensors(torch.utils.data.Dataset):
    """An item holds what a model is given, each parameter under `params`, and the true `solution`."""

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
            "source": first.source,
        }
        arrays |= {
            "flux": sample.flux,
            "times": sample.times,
            "initial": problem.initial,
            "solution": sample.solution,
        }
        item = {key: _tensor(x) for key, x in arrays.items() if x is not None}
        return {
            "name": name,
            "values": values,
            "params": {k: _tensor(x) for k, x in first.params.items()},
        } | item

    def _shard(self, path: str) -> dict[str, Row]:
        if path not in self.shards:
            while sum(size for size, _ in self.shards.values()) > KEPT:
                del self.shards[next(iter(self.shards))]
            rows = read_rows(self.folder.read(path))
            self.shards[path] = sum(x.nbytes for row in rows.values() for x in row.values()), rows
        return self.shards[path][1]


def _tensor(data: Any) -> torch.Tensor:
    """Data per cell keep their row for each cell."""
    return torch.tensor(getattr(data, "values", data))
