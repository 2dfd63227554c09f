"""`--to slurm`: a batch script that starts Ray on its nodes, runs the job and ends with its status."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path

from pipeline.cluster.launch.allocation import Allocation, hand_over
from pipeline.cluster.launch.order import Order


@dataclass(frozen=True)
class Slurm(Allocation):
    time: str | None = None
    partition: str | None = None
    account: str | None = None

    def render(self, order: Order) -> str:
        # These go into #SBATCH lines, where the shell's quoting does not hold.
        self.require("time", r"(\d+-)?\d+(:\d+){0,2}|UNLIMITED|INFINITE", "4:00:00 or 2-12")
        self.require("partition", r"[\w.,@+-]+", "gpu")
        self.require("account", r"[\w.@+-]+", "physics")
        return self.fill(
            "slurm.sh.j2",
            name=order.slug,
            cpus=self.fit(order, self.nodes),
            python=order.python or sys.executable,
            command=order.shell('"$python"', '"$address"', order.folder(Path.cwd())),
        )

    def send(self, text: str) -> int:
        print(hand_over(["sbatch"], text))
        return 0
