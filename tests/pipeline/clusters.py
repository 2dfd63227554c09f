"""A real Ray cluster of several nodes on loopback. Each node is ended by its process ids."""

import secrets
import shutil
import socket
import sys
import tempfile
from pathlib import Path

from pipeline.cluster.embedded import LEAN, ONE_THREAD, QUIET, START_ATTEMPTS
from tests.pipeline.processes import Command, wait_for

# A dead node is noticed in ten seconds, not in a minute.
BRISK = {"RAY_health_check_period_ms": "2000", "RAY_health_check_failure_threshold": "5"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """Give `env` and `address` to the commands that join it."""

    def __init__(self, env=None):
        self.home = Path(tempfile.mkdtemp(prefix="meec-", dir="/tmp"))
        (self.home / "ray_bootstrap_config.yaml").write_text("{}\n")
        private = {
            "HOME": str(self.home),
            "RAY_TMPDIR": str(self.home),
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        self.env = QUIET | LEAN | ONE_THREAD | BRISK | private | (env or {})
        self.address = f"127.0.0.1:{free_port()}"
        self.nodes = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for node in self.nodes:
            node.kill()
        shutil.rmtree(self.home, ignore_errors=True)

    def add_node(self, *options, cpus=1, gpus=0, before=()):
        """The first is the head, and takes `options` of `ray start`. GPUs are pretended."""
        words = ["tests.pipeline.node", self.address, cpus, gpus]
        if not self.nodes:
            words = [
                *(
                    "ray.scripts.scripts",
                    "start",
                    "--block",
                    "--head",
                    f"--port={self.address.split(':')[1]}",
                ),
                *("--node-ip-address=127.0.0.1", f"--num-cpus={cpus}", f"--num-gpus={gpus}"),
                *("--object-store-memory=100000000", "--min-worker-port=0", "--max-worker-port=0"),
                *("--include-dashboard=false", f"--ray-client-server-port={free_port()}"),
                *(
                    "--dashboard-agent-listen-port=0",
                    "--disable-usage-stats",
                    "--include-log-monitor=false",
                    *options,
                ),
            ]
        for _ in range(START_ATTEMPTS):
            node = Command([*before, sys.executable, "-u", "-m", *words], self.env)
            self.nodes.append(node)
            if _comes_up(node):
                return node
            self.nodes.pop().kill()
        raise AssertionError(f"the node did not start:\n{node.out}\n{node.err}")


def _comes_up(node):
    wait_for(
        lambda: node.process.poll() is not None or "Ray runtime started" in node.out + node.err, "a node"
    )
    return node.process.poll() is None
