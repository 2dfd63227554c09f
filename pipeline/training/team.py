"""The process group of a data-parallel training.

Ray Train's own rendezvous listens on every interface and looks up the host's name, also for independent
trainings that need no group. So `backend.py` sets up nothing, and workers meet here.
"""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

import ray.train
import torch
import torch.distributed as dist
from ray.train.collective import broadcast_from_rank_zero

from pipeline.training.device import collective_backend
from pipeline.training.learner import Team


@contextlib.contextmanager
def join_team(device: torch.device, scratch: Path | None, sharing: bool = False) -> Iterator[Team]:
    """Every worker calls this. They meet in a file under `scratch`, or else at a port of the first worker."""
    context = ray.train.get_context()
    rank, size = context.get_world_rank(), context.get_world_size()
    store: dist.Store
    if scratch is not None:
        store = dist.FileStore(broadcast_from_rank_zero(str(scratch / f"team-{uuid.uuid4().hex}")), size)
    elif rank == 0:
        host = ray.util.get_node_ip_address()
        store = dist.TCPStore(host, 0, size, is_master=True, wait_for_workers=False)
        broadcast_from_rank_zero((host, store.port))
    else:
        host, port = broadcast_from_rank_zero(None)
        store = dist.TCPStore(host, port, size)
    dist.init_process_group(collective_backend(device, sharing), store=store, rank=rank, world_size=size)
    yield Team(rank, size, dist.all_reduce)
    dist.barrier()
    dist.destroy_process_group()
