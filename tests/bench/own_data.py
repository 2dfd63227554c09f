"""One CSV of nonlinear heat in, another shape out: the error, and the time that both commands take."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from meec.files.readers import read_contents

COMMANDS = (
    "fit strip.csv --field T --fixed xmin --fixed xmax --out strip.meec",
    "predict strip.meec fin.csv --out result.csv",
)


def meec(line, folder):
    subprocess.run(
        [sys.executable, "-m", "pipeline", *line.split()], cwd=folder, check=True, capture_output=True
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        meec("example .", folder)
        start, before = time.perf_counter(), os.times()
        for line in COMMANDS:
            meec(line, folder)
        seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
        truth, found = (read_contents(Path(folder, name)).array("T") for name in ("fin.csv", "result.csv"))
    print(f"largest error / temperature range: {np.abs(found - truth).max() / np.ptp(truth):.2%}")
    print(f"fit and predict: {seconds:.1f} s, {cpu:.1f} s of CPU")


if __name__ == "__main__":
    main()
