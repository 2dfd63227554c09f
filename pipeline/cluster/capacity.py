"""What the cluster has. Ray waits for ever on a request that it cannot meet, so we look first."""

from __future__ import annotations

import uuid
from dataclasses import dataclass
from functools import cache

import psutil
import ray

from pipeline.errors import UsageError
from pipeline.runs.storage import Folder

HEAD = "node:__internal_head__"


@dataclass(frozen=True)
class Node:
    id: str
    name: str
    cpus: int
    gpus: int
    memory: float  # bytes
    is_head: bool


def nodes() -> list[Node]:
    """Those alive now."""
    return [
        Node(
            node["NodeID"],
            node["NodeManagerAddress"],
            cpus=int(node["Resources"].get("CPU", 0)),
            gpus=int(node["Resources"].get("GPU", 0)),
            memory=node["Resources"].get("memory", 0),
            is_head=HEAD in node["Resources"],
        )
        for node in ray.nodes()
        if node["Alive"]
    ]


def slots(gpu: float = 0, memory: float = 0) -> int:
    """How many workers fit, each with a CPU, with that share of a `gpu`, and with `memory` bytes."""
    sharing = int(1 / gpu + 1e-9) if gpu else 0
    return sum(
        int(
            min(
                node.cpus,
                node.gpus * sharing if gpu else node.cpus,
                max(1, node.memory // max(memory, 1)),
            )
        )
        for node in nodes()
    )


def require(key: str, workers: int | None, gpu: float = 0) -> None:
    """Refuse more workers than the cluster has room for, unless it can grow."""
    room = slots(gpu)
    if (workers or 1) <= room or can_grow():
        return
    each = "a CPU and a GPU each" if gpu else "a CPU each"
    without_room = "Set train.gpu = false" if gpu else "Add a node with CPUs"
    advice = f"Set {key} = {room} or fewer" if room else without_room
    raise UsageError(
        f"{key}: the job needs {workers or 1} workers with {each}, and the cluster has room for {room}. "
        f"{advice}, or use a larger cluster."
    )


def can_grow() -> bool:
    """Whether an autoscaler runs. Ray has no call that tells, so we look at the head's processes."""
    heads = [node for node in nodes() if node.is_head]
    task = ray.remote(num_cpus=0)(_has_autoscaler)
    return any(ray.get(task.options(label_selector=on_node(head.id)).remote()) for head in heads)


def gpus_work() -> bool:
    """Whether torch can use the GPUs that Ray counts. A busy one is taken to work."""
    return _gpus_work(ray.get_runtime_context().get_session_name())


@cache
def _gpus_work(session: str) -> bool:
    answer = ray.remote(num_cpus=0, num_gpus=0.01)(_has_cuda).remote()
    if not ray.wait([answer], timeout=120)[0]:
        ray.cancel(answer)
        return True
    return bool(ray.get(answer))


def _has_cuda() -> bool:
    import torch

    return torch.cuda.is_available()


def require_shared(folder: Folder) -> None:
    """Refuse a folder that some node cannot see: its shards would be scattered."""
    here = ray.get_runtime_context().get_node_id()
    others = [node for node in nodes() if node.cpus and node.id != here]
    if not others:
        return
    name, task = f".shared-{uuid.uuid4().hex}", ray.remote(num_cpus=0)(_sees)
    folder.write(name, "")
    try:
        answers = [task.options(label_selector=on_node(node.id)).remote(folder, name) for node in others]
        ready, _ = ray.wait(answers, num_returns=len(answers), timeout=120)
        for node, answer in zip(others, answers, strict=True):
            if answer in ready and (problem := _problem(answer)):
                raise UsageError(f"The node {node.name} {problem}")
    finally:
        folder.remove(name)


def on_node(node_id: str) -> dict[str, str]:
    return {"ray.io/node-id": node_id}


def _problem(answer: ray.ObjectRef) -> str | None:
    try:
        return ray.get(answer)
    except ray.exceptions.RayTaskError as error:
        return f"cannot run this program ({error.cause}). Install the same meec on every node."
    except ray.exceptions.RayError:
        return None  # the node has just died, which the stages survive


def _sees(folder: Folder, name: str) -> str | None:
    try:
        if folder.exists(name):
            return None
        reason = "it is not the same folder there"
    except OSError as error:
        reason = str(error)
    return f"cannot read {folder}: {reason}. Give --out a shared folder, or a URI such as s3://bucket/run."


def _has_autoscaler() -> bool:
    """A fixed cluster's head runs a monitor without a configuration. KubeRay's autoscaler replaces it."""
    session = ray.get_runtime_context().get_session_name()
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or []
        is_monitor = any(word.endswith("/monitor.py") and "/autoscaler/" in word for word in words)
        if is_monitor and any(session in word for word in words):
            return any(word.startswith("--autoscaling-config") for word in words)
    return True
