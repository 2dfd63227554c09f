"""The experiments that start further trainings, as real commands."""

import csv

import pytest

from tests.pipeline.processes import meec

SMALL = ["data.train=1", "data.test=2", "train.n_train=1", "data.workers=1", "train.workers=1"]


def run(job, folder, *changes):
    return meec("run", job, "--out", folder, *(word for c in [*SMALL, *changes] for word in ("--set", c)))


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.long
def test_resolution_trains_at_each_spacing_and_fits_second_order(tmp_path):
    run("resolution", tmp_path, "train.models=meec-tensor", "data.h=0.1", "experiment.spacings=[0.1, 0.05]")
    coarse, fine, rate = rows(tmp_path / "tables/resolution.csv")
    assert int(fine["points"]) > 3 * int(coarse["points"]) and float(rate["meec-tensor"]) > 1.5
    assert len(list(tmp_path.glob("trainings/*/meec-tensor-*"))) == 2


@pytest.mark.slow
def test_ablation_sets_each_trial_beside_the_papers_figure(tmp_path):
    space = ["sweep.space.width=[8, 16]", "sweep.space.depth=1", "train.width=16", "train.depth=1"]
    command = run("ablation", tmp_path, "data.h=0.2", "data.val=1", "train.steps=20", *space)
    narrow, published = (row["depth 1"].split() for row in rows(tmp_path / "tables/ablation-id.csv"))
    (own,) = (row for row in rows(tmp_path / "results.csv") if row["split"] == "id")
    assert abs(float(published[0]) / (100 * float(own["rel_l2"])) - 1) < 0.01
    assert published[1] == "(1.01)" and len(narrow) == 1 and narrow[0] != published[0]
    assert "(2.02)" in command.out
