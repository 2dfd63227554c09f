"""One real run on result files written from our own simulations, with a broken bracket among them."""

import csv

import meshio
import numpy as np
import pytest

from tests.datagen.brackets.specimens import archive, field_csv, solved
from tests.pipeline.processes import meec

JOB = """
[data.simjeb]
source = "results.zip"
metadata = "meta.csv"
cache = "cache"
points = 1500
other_loads = true

[train]
models = ["meec-tensor", "harmonic"]
workers = 1
"""


@pytest.mark.slow
@pytest.mark.parametrize("tasks", ["simjeb", pytest.param("[simjeb, simjeb-force]", marks=pytest.mark.long)])
def test_from_archive_to_report(tmp_path, tasks):
    members = {"1field.csv": field_csv(solved(0)), "2field.csv": field_csv(solved(1)), "3.obj": "v 0 0 0"}
    archive(tmp_path / "results.zip", members)
    rows = [f"1,False,{solved(0).largest('ver')}", "2,True,99", "3,True,1"]
    (tmp_path / "meta.csv").write_text("\n".join(["id,test_split_0,max_ver_magdisp", *rows]))
    (tmp_path / "job.toml").write_text(JOB)
    meec("run", "job.toml", "--out", "run", "--set", f"data.pdes={tasks}", cwd=tmp_path, status=1)

    run = tmp_path / "run"
    table = csv.DictReader((run / "results.csv").read_text().splitlines())
    errors = {(row["pde"], row["model"], row["split"]): float(row["rel_l2"]) for row in table}
    for split in ("id", "hor", "dia", "tor"):
        assert errors["simjeb", "meec-tensor", split] < 0.08 < errors["simjeb", "harmonic", split]
        assert tasks == "simjeb" or errors["simjeb-force", "meec-tensor", split] < 0.5

    report = (run / "report.md").read_text()
    assert "sample 3" in report and "holds no triangles" in report
    assert "for 1 of 2 brackets" in report
    assert (run / "tables" / "simjeb-disagreements.csv").read_text().splitlines()[1].startswith("2,")
    assert (run / "figures" / "simjeb-3d.png").read_bytes().startswith(b"\x89PNG")

    fields = meshio.read(run / "vtu" / "simjeb" / "2@tor.vtu").point_data
    error = np.linalg.norm(fields["meec-tensor-n1-s0"] - fields["truth"]) / np.linalg.norm(fields["truth"])
    assert error == pytest.approx(errors["simjeb", "meec-tensor", "tor"], rel=1e-3)
    assert 0 < fields["fixed"].sum() < fields["surface"].sum() < len(fields["truth"]) == 1500
