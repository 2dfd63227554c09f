"""How busy the canonical job keeps the machine's cores. Run it on an otherwise idle machine.

python -m tests.bench.utilisation [--steps 5000] [--train 100] [--test 20] [--set KEY=VALUE]...
"""

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil


def idle_seconds():
    return np.array([core.idle + getattr(core, "iowait", 0) for core in psutil.cpu_times(percpu=True)])


def busy_during(action):
    """The wall time, and each core's busy share of it."""
    idle, started = idle_seconds(), time.monotonic()
    action()
    seconds = time.monotonic() - started
    return seconds, 1 - (idle_seconds() - idle) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200, help="the job's own: 5000")
    parser.add_argument("--train", type=int, default=10, help="the job's own: 100")
    parser.add_argument("--test", type=int, default=5, help="the job's own: 20")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    changes = [f"train.steps={given.steps}", f"data.train={given.train}", f"train.n_train={given.train}"]
    changes += [f"data.test={given.test}", *given.set]

    _, before = busy_during(lambda: time.sleep(2))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pipeline", "run", "canonical", "--out", folder]
        command += [word for change in changes for word in ("--set", change)]
        seconds, busy = busy_during(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))

    print(f"canonical with {', '.join(changes)}: {seconds:.0f} s from start to exit")
    for core, share in enumerate(busy):
        print(f"core {core}: {share:.0%} busy; {before[core]:.0%} beforehand")
    if before.mean() > 0.1:
        print("The machine was not idle, so these figures count other work too.")


if __name__ == "__main__":
    main()
