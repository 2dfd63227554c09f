"""A Ray Train backend without a process group. Workers that need one meet in `team.py`."""

from __future__ import annotations

from ray.train.backend import Backend, BackendConfig


class PlainBackend(Backend):
    share_cuda_visible_devices = True  # NCCL needs to see a node's other GPUs


class PlainConfig(BackendConfig):
    @property
    def backend_cls(self) -> type[Backend]:
        return PlainBackend
