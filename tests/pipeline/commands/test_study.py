"""The manual's folder of simulations, in a shell, on a cluster of two nodes."""

import csv
import os
import sys
from pathlib import Path

import pytest

from tests.manual import blocks, commands
from tests.pipeline.clusters import Cluster
from tests.pipeline.processes import Command, results


@pytest.mark.slow
def test_the_manual_goes_from_a_folder_to_a_cluster(run):
    assert blocks("jobs#your-own-simulations", "toml")[0] == Path("study.toml").read_text()
    with Cluster() as cluster:
        cluster.add_node(), cluster.add_node()
        env = {"HEAD": cluster.address, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        with Command(
            ["sh", "-ec", "\n".join(commands("jobs#your-own-simulations"))], cluster.env | env
        ) as shell:
            assert shell.wait() == 0, shell.err
    rows = results(Path("runs/study/results.csv").read_text())
    ours, *others = (float(rows[model, "id"]["rel_l2"]) for model in ("meec-tensor", "pointnet", "mlp"))
    assert ours < 1e-3 and 10 * ours < min(others)
    solved = list(csv.DictReader(Path("solved/summary.csv").read_text().splitlines()))
    assert len(solved) == 2 and all(float(row["T_rel_l2"]) < 1e-3 for row in solved)
