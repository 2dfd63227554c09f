"""A private Ray on this machine that neither contacts nor listens on anything but loopback."""

from __future__ import annotations

import contextlib
import logging
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

from pipeline.cluster.limits import usable_cpus, usable_memory
from pipeline.errors import RunError, describe

QUIET = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to 127.0.0.1, without asking a DNS server for a route
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",  # other users of the machine can reach loopback too
    "GLOO_SOCKET_IFNAME": "lo",
    "NCCL_SOCKET_IFNAME": "lo",
}
# On one machine a slow answer means a busy or sleeping machine, never a lost node.
PATIENT = {
    "RAY_health_check_failure_threshold": "1000000",
    "RAY_agent_register_timeout_ms": "600000",
    "RAY_worker_register_timeout_seconds": "600",
    "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "600",
}
START_ATTEMPTS = 3  # a node's agents have a fixed time to come up, which a busy machine can miss
LEAN = {  # processes and polling that nothing here uses
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    "RAY_TRAIN_METRICS_ENABLED": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_prestart_worker_first_driver": "0",  # those workers lack our runtime environment, and are thrown away
    "RAY_enable_worker_prestart": "0",
}
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
OBJECT_STORE_BYTES = 200_000_000  # data travels through files, not through Ray
WORKERS_SHARE = 0.85  # of the memory. The driver and Ray itself need the rest.
MAX_SCRATCH_BYTES = 35  # Ray's socket paths must fit in 107

EMBEDDED = threading.Event()  # set while this process's Ray is one that ends with the run


@contextlib.contextmanager
def embedded_ray() -> Iterator[Path]:
    """Start Ray, and yield its scratch folder. No process that it starts outlives the block."""
    short = len(os.fsencode(tempfile.gettempdir())) + len("/meec-12345678") <= MAX_SCRATCH_BYTES
    scratch = Path(tempfile.mkdtemp(prefix="meec-", dir=None if short else "/tmp"))
    earlier = set(psutil.Process().children(recursive=True))
    try:
        with environment(QUIET | PATIENT | LEAN | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}):
            try:
                _start(scratch, earlier)
                EMBEDDED.set()
                yield scratch
            finally:
                _stop(earlier)
                EMBEDDED.clear()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _start(scratch: Path, earlier: set[psutil.Process]) -> None:
    import ray
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = False  # it was read already if the caller imported Ray
    home = str(Path.home())
    for _ in range(START_ATTEMPTS):
        try:
            # Ray asks the cloud metadata addresses where it runs, unless this file is in its home folder.
            (scratch / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
            with environment(ONE_THREAD | {"HOME": str(scratch)}), away():
                ray.init(
                    address="local",
                    include_dashboard=False,
                    num_cpus=usable_cpus(),
                    _memory=int(WORKERS_SHARE * usable_memory()),
                    object_store_memory=OBJECT_STORE_BYTES,
                    runtime_env={"env_vars": {"HOME": home}},
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    _temp_dir=str(scratch),
                )
            return
        except Exception as error:  # Ray raises the bare class too
            reason = describe(error)
            _stop(earlier)
    raise RunError(f"Ray did not start. See that {scratch.parent} has free space. {reason}")


def _stop(earlier: set[psutil.Process]) -> None:
    """Busy workers take a while to notice that Ray has gone, and would write on after the lock is lifted."""
    with handling(signal.SIG_IGN, signal.SIGINT, signal.SIGTERM):  # nothing may cut the clearing up short
        started = set(psutil.Process().children(recursive=True)) - earlier
        if "ray" in sys.modules:
            sys.modules["ray"].shutdown()
        for process in started:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(started, timeout=2)


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def away() -> Iterator[None]:
    """Ray puts the current folder first on its workers' path, where a user's `pipeline.py` would stand for ours."""
    with contextlib.chdir(Path(__file__).parents[2]):
        yield


@contextlib.contextmanager
def handling(handler: Any, *signals: signal.Signals) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):  # only the main thread handles signals
            for each in signals:
                stack.callback(signal.signal, each, signal.signal(each, handler) or signal.SIG_DFL)
        yield
