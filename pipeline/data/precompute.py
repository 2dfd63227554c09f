"""The second stage: a shard of complexes for each shard of samples, and each method."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain

from datagen.shards import Row, digest, read_rows, row_to_sample
from pipeline.data.shard import Delivery, Order, fill
from pipeline.runs.dataset import SAMPLES, Dataset, complex_kind
from pipeline.runs.manifest import Manifest


def order_complexes(dataset: Dataset, manifest: Manifest, method: str) -> list[Order]:
    """An order for each shard that lacks a complex, or holds one of a sample that has since changed."""
    shards = defaultdict(list)
    for name in dict.fromkeys(chain(*dataset.splits.values())):
        shards[dataset.entries[SAMPLES, name].path.replace(SAMPLES, complex_kind(method), 1)].append(name)
    orders = []
    for path, names in shards.items():
        kept = manifest.whole(dataset.folder, path)
        if missing := [name for name in names if kept is None or not dataset.has_complex(name, method)]:
            orders.append(Order(dataset.folder, path, missing, kept))
    return orders


def precompute_shard(order: Order, method: str, digests: dict[str, str]) -> Delivery:
    """`digests` are those of the order's samples, as the manifest has them."""
    import meec

    samples = read_rows(order.folder.read(f"{SAMPLES}/{order.path.partition('/')[2]}"))
    built: dict[str, Row] = {}  # by cloud: the load cases of one part share their complex

    def make(name: str) -> tuple[Row, str]:
        row = samples[name]
        cloud = digest({key: row[key] for key in ("points", "boundary", "volume") if key in row})
        if cloud not in built:
            sample = row_to_sample(name, row)
            built[cloud] = meec.build_complex(sample.points, sample.boundary, sample.volume, method).arrays()
        return built[cloud], digests[name]

    return fill(order, make)
