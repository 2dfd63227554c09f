"""For batch scripts: `python -m pipeline.cluster.launch.gather HOST:PORT NODES` waits for the nodes to join."""

from __future__ import annotations

import logging
import socket
import sys
import time

PATIENCE = 600.0  # seconds; many nodes importing from one shared file system are slow


def gather(address: str, nodes: int) -> bool:
    import ray

    host, _, port = address.rpartition(":")
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            if not ray.is_initialized():
                socket.create_connection((host, int(port)), 10).close()
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
            if sum(node["Alive"] for node in ray.nodes()) >= nodes:
                return True
        except (OSError, RuntimeError):
            ray.shutdown()  # the head is not up yet
        time.sleep(0.5)
    return False


if __name__ == "__main__" and not gather(sys.argv[1], int(sys.argv[2])):
    sys.exit(f"error: {sys.argv[2]} Ray nodes did not gather at {sys.argv[1]} in {PATIENCE:.0f} s.")
