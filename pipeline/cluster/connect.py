"""Start Ray, or join a cluster."""

from __future__ import annotations

import contextlib
import logging
import signal
import socket
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pipeline.cluster.embedded import away, embedded_ray, handling
from pipeline.errors import UsageError, describe
from pipeline.runs.progress import say

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Connection:
    scratch: Path | None = None  # a folder that every worker sees, if Ray is embedded


@contextlib.contextmanager
def connect(address: str | None) -> Iterator[Connection]:
    """Without an address: the Ray that this process is connected to, or else an embedded one."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield Connection()
    elif address is None:
        say("Starting Ray ...")
        with _stoppable(), embedded_ray() as scratch, _stoppable():
            yield Connection(scratch)
    else:
        with _stoppable(), _joined(address), _stoppable():
            yield Connection()


def _stoppable() -> contextlib.AbstractContextManager[None]:
    """SLURM and Kubernetes end a job with SIGTERM. Ray sets a handler that aborts, so this is set again after it."""
    return handling(signal.default_int_handler, signal.SIGTERM)


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    if address != "auto":
        _knock(address)
    import ray

    try:
        try:
            with away():
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise UsageError(f"Cannot join the Ray cluster at {address}. {describe(error)}") from None
        yield
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    """Ray would retry a wrong address for minutes."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise UsageError(
            f"--address takes HOST:PORT of the cluster's head, or auto, not {address!r}. "
            "From outside the cluster, use `meec submit --to ray`."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise UsageError(f"No Ray cluster answers at {address} ({error}). Check --address.") from None
