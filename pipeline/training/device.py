"""Where networks run."""

from __future__ import annotations

import os
from typing import TypeVar

import ray
import torch

CPU = torch.device("cpu")
Model = TypeVar("Model")


def worker_device() -> torch.device:
    """The GPU that Ray gave this worker, if it has one that torch can use."""
    # TF32 keeps ten bits, far fewer than the tolerance of the Newton solve around the network needs.
    torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = False
    if not (ray.get_gpu_ids() and torch.cuda.is_available()):
        return CPU
    # Ray Train lets a worker see its neighbours' GPUs too, and torch counts among the visible ones.
    visible, mine = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(","), str(ray.get_gpu_ids()[0])
    device = torch.device("cuda", visible.index(mine) if mine in visible else 0)
    torch.cuda.set_device(device)
    return device


def device_name(device: torch.device) -> str:
    return torch.cuda.get_device_name(device) if device.type == "cuda" else "CPU"


def collective_backend(device: torch.device, shared: bool = False) -> str:
    """NCCL refuses two workers on one GPU."""
    return "nccl" if device.type == "cuda" and not shared else "gloo"


def place(model: Model, device: torch.device) -> Model:
    """Move a network's weights. Sparse solves stay on the CPU wherever the weights are."""
    if isinstance(model, torch.nn.Module):
        model.to(device)
    return model
