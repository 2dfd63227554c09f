"""Asking an autoscaler for workers. A group of them cannot grow once it has started."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ray.autoscaler.sdk import request_resources

from pipeline.cluster.capacity import can_grow, slots
from pipeline.runs.progress import say

PATIENCE = 180.0  # seconds without a new node, after which the cluster is taken to be at its limit
POLL = 2.0


@contextmanager
def grown(workers: int, gpu: float, memory: float, seconds: float) -> Iterator[None]:
    """With room for `workers` if the cluster can make it, and if `seconds` of work in all repay the wait."""
    room = slots(gpu, memory)
    if workers <= room or seconds < 2 * PATIENCE * room or not can_grow():
        yield
        return
    say(f"Asking the cluster to grow from {room} to {workers} workers ...")
    request_resources(bundles=[{"CPU": 1.0} | ({"GPU": gpu} if gpu else {})] * workers)
    try:
        changed = time.monotonic()
        while room < workers and time.monotonic() - changed < PATIENCE:
            time.sleep(POLL)
            if (now := slots(gpu, memory)) > room:
                room, changed = now, time.monotonic()
        yield
    finally:
        request_resources(bundles=[])
