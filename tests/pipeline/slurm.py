"""A real SLURM of one node, whose daemons, key and state all live in a scratch folder."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.pipeline.clusters import free_port
from tests.pipeline.processes import Command


def can_start():
    """The daemons need root and listen on every interface, so loopback must be the only one that is up."""
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    return os.getuid() == 0 and up == {"lo"} and all(map(shutil.which, ["munged", "slurmctld", "slurmd"]))


@contextlib.contextmanager
def slurm():
    """Yields the environment in which SLURM's commands find it."""
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as scratch, contextlib.ExitStack() as stack:
        home = Path(scratch)
        (home / "key").write_bytes(os.urandom(64))
        (home / "key").chmod(0o600)
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{socket.gethostname().partition('.')[0]}(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "AuthInfo": f"socket={home}/munge",
            "SlurmUser": "root",
            "StateSaveLocation": home,
            "SlurmdSpoolDir": home,
            "SlurmctldPidFile": home / "slurmctld.pid",
            "SlurmdPidFile": home / "slurmd.pid",
            "ProctrackType": "proctrack/linuxproc",
            "MpiDefault": "none",
            "CommunicationParameters": "EnableIPv6",  # else its address look-up refuses a loopback-only host
            "SlurmdParameters": "config_overrides",
            "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
            "PartitionName": "main Nodes=ALL Default=YES",
        }
        (home / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        env = {"SLURM_CONF": str(home / "slurm.conf")}

        def idle():
            return (
                "idle\n"
                in subprocess.run(
                    ["sinfo", "-ho", "%t"], env=os.environ | env, capture_output=True, text=True
                ).stdout
            )

        files = [f"--{name}-file={home / name}" for name in ("key", "pid", "seed")]
        munge = stack.enter_context(Command(["munged", "-F", "--force", f"--socket={home}/munge", *files]))
        munge.until((home / "munge").exists, "munge was up")
        control = stack.enter_context(Command(["slurmctld", "-D"], env))
        node = stack.enter_context(Command(["slurmd", "-D", "-N", "localhost"], env))
        control.until(lambda: node.until(lambda: True, "it had joined") and idle(), "the node was idle")
        yield env
