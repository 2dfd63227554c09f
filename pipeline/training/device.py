"""Where networks run. This is the only module of the pipeline that knows of CUDA."""

from __future__ import annotations

from typing import TypeVar

import ray
import torch

CPU = torch.device("cpu")
Model = TypeVar("Model")


def worker_device() -> torch.device:
    """The GPU that Ray gave this worker, if it has one that torch can use."""
    if not (ray.get_gpu_ids() and torch.cuda.is_available()):
        return CPU
    from ray.train.torch import get_device

    return get_device()


def collective_backend(device: torch.device) -> str:
    return "nccl" if device.type == "cuda" else "gloo"


def place(model: Model, device: torch.device) -> Model:
    """Move a network's weights. Sparse solves stay on the CPU wherever the weights are."""
    if isinstance(model, torch.nn.Module):
        model.to(device)
    return model
