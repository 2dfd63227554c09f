"""The first stage: samples."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain

from datagen.shards import Row, digest, sample_to_row
from pipeline.data.shard import Delivery, Order, fill
from pipeline.data.sources import Source
from pipeline.runs.dataset import SAMPLES
from pipeline.runs.manifest import Manifest
from pipeline.runs.storage import Folder


def order_samples(folder: Folder, manifest: Manifest, source: Source) -> list[Order]:
    """An order for each shard that lacks some of the source's samples."""
    shards = defaultdict(list)
    for name in dict.fromkeys(chain(*source.splits.values())):
        shards[f"{SAMPLES}/{source.shard(name)}.parquet"].append(name)
    orders = []
    for path, names in shards.items():
        kept = manifest.whole(folder, path)
        origins = {name: origin for name in names if (origin := source.origin(name))}
        kept = kept if kept is None or kept.origins == origins else None
        if missing := [name for name in names if kept is None or name not in kept.digests]:
            orders.append(Order(folder, path, missing, kept, origins))
    return orders


def generate_shard(order: Order, source: Source) -> Delivery:
    def make(name: str) -> tuple[Row, str]:
        row = sample_to_row(source.make(name))
        return row, digest(row)

    return fill(order, make)
