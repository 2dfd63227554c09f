"""The `meec` command with one more source, "faulty": Darcy, but some samples go wrong for real."""

import os
import signal

from datagen.meshing import run_gmsh
from pipeline.data.pde import PdeSource
from pipeline.data.sources import SOURCES
from tests.datagen import gmsh_faults


class FaultySource(PdeSource):
    def __init__(self, name, job):
        super().__init__("darcy", job)
        self.name = name

    def shard(self, sample):
        return sample if sample == "ood-0001" else super().shard(sample)

    def make(self, sample):
        if sample == "train-0000":
            run_gmsh(gmsh_faults.crash)
        if sample == "id-0001":
            run_gmsh(gmsh_faults.hang, timeout=1)
        if sample == "ood-0001":
            os.kill(os.getpid(), signal.SIGKILL)
        return super().make(sample)


if __name__ == "__main__":
    from pipeline.cli import main

    SOURCES["faulty"] = "tests.pipeline.faulty:FaultySource"
    main()
