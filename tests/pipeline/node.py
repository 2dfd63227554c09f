"""A worker node in a process of its own: python -m tests.pipeline.node ADDRESS CPUS GPUS.

`ray start --address` refuses a cluster that is bound to loopback, so this starts the node the way that
`ray.cluster_utils.Cluster` does.
"""

import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    address, cpus, gpus = sys.argv[1:]
    ports = {
        "min_worker_port": 0,
        "max_worker_port": 0,
        "node_manager_port": 0,
        "dashboard_agent_listen_port": None,
    }
    size = {"num_cpus": int(cpus), "num_gpus": int(gpus), "object_store_memory": 100_000_000}
    node = Node(RayParams(gcs_address=address, include_log_monitor=False, **size, **ports), head=False)
    print("Ray runtime started", flush=True)
    signal.pause()
