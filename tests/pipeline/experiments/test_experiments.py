"""Each shipped experiment in small, checked for what the paper claims of it."""

import numpy as np
import pytest

from datagen.generate import generate_sample
from pipeline.experiments.chevron import chevron
from pipeline.experiments.rotation import rotated
from pipeline.report import text_report
from tests.pipeline.experiments.small_runs import small_run, table

THREE = "train.models=[meec-net, meec-tensor, pointnet]"
FITTED = "model.pointnet={steps=200, learning_rate=3e-3}"  # enough to fit its one sample


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all, so that they share samples and trainings."""
    return tmp_path_factory.mktemp("experiments")


def errors(run, split):
    return {(o.pde, o.model, o.n_train): 100 * o.scores[split].rel_l2 for o in run.outcomes}


@pytest.mark.slow
def test_canonical_sets_every_model_beside_the_paper(folder):
    run = small_run("canonical", folder, "data.pdes=advection-diffusion", "train.steps=3")
    assert len(run.rows()) == 2 * 13 and not any(row["failed"] for row in run.rows())
    assert "0.49" in next(line for line in text_report(run).splitlines() if "paper" in line)


def test_the_power_law_reaches_the_variant_alone(folder):
    run = small_run("power-law", folder, "data.pdes=darcy", "train.steps=20")
    assert [run.load_model(outcome).power_law for outcome in run.outcomes] == [False, True]
    found = errors(run, "id")
    assert found["darcy", "meec-net-power", 1] < found["darcy", "meec-net", 1]


@pytest.mark.slow
def test_one_shot_tabulates_the_runs_own_errors(folder):
    run = small_run("one-shot", folder, "train.n_train=[1, 2]", "data.pdes=[advection-diffusion, darcy]")
    rows = table(run, "one-shot")
    assert [row["paper, 100"] for row in rows] == ["0.49 / 1.81", "0.56 / 0.57"]
    for row in rows:
        for column, case in {"meec-tensor, 2": ("meec-tensor", 2), "exact": ("exact", 1)}.items():
            measured = [errors(run, split)[row["problem"], *case] for split in ("id", "ood")]
            assert [float(x) for x in row[column].split("/")] == pytest.approx(measured, rel=0.01)


@pytest.mark.slow
def test_a_law_extrapolates_where_a_baseline_does_not(folder):
    moves = ["experiment.turns=180", "experiment.shifts=[0.05, 0.9]", "experiment.changes=-0.5"]
    run = small_run("extrapolation", folder, THREE, FITTED, *moves)
    rows = {(row["varied"], row["by"]): row for row in table(run, "extrapolation")}
    assert [by for varied, by in rows if varied == "hole"] == ["0", "0.05"]
    assert (
        rows["velocity", "0"]["pointnet"] == rows["hole", "0"]["pointnet"] == rows["value", "0"]["pointnet"]
    )
    assert rows["velocity", "0"]["pointnet"] == pytest.approx(100 * min(run.outcomes[2].history), rel=0.2)
    assert max(row["meec-tensor"] for row in rows.values()) < 2
    assert rows["velocity", "180"]["pointnet"] > 3 * rows["velocity", "0"]["pointnet"]


def test_the_flux_is_recovered_by_training_and_not_by_the_fitted_numbers(folder):
    models = ["train.models=[meec-tensor, untrained]", "model.untrained={base='meec-net', steps=1}"]
    learned, untrained = table(small_run("flux-recovery", folder, *models), "flux-recovery")
    assert learned["OOD"] < 3 and untrained["OOD"] > 15


def test_data_efficiency_compares_with_the_best_baseline(folder):
    models = "train.models=[meec-tensor, pointnet, mlp]"
    run = small_run(
        "data-efficiency", folder, models, "train.n_train=[1, 2]", "data.pdes=advection-diffusion"
    )
    rows = table(run, "data-efficiency")
    assert [(row["split"], row["samples"]) for row in rows] == [("ID", 1), ("ID", 2), ("OOD", 1), ("OOD", 2)]
    for row in rows:
        found = errors(run, row["split"].lower())
        assert row["error"] == min(found[row["problem"], m, row["samples"]] for m in ("pointnet", "mlp"))
        assert row["lead"] == pytest.approx(row["error"] / row["meec-tensor"]) and row["lead"] > 10


def test_poisson_converges_and_only_fem_minds_the_chevrons(folder):
    sizes = [
        "experiment.spacings=[0.2, 0.1, 0.05]",
        "experiment.skews=[0, 80]",
        "experiment.columns=[16, 32]",
    ]
    run = small_run("poisson", folder, *sizes)
    rates = table(run, "poisson")[-1]
    assert rates["adaptive"] > 1.7 and rates["P1 FEM"] == pytest.approx(2, abs=0.2)
    square, skewed = table(run, "chevron")
    assert skewed["P1 FEM"] > 10 * square["P1 FEM"] and skewed["P1 FEM"] > 10 * skewed["adaptive"]


@pytest.mark.parametrize("skew", [0, 35, 85])
def test_chevron_triangles_are_valid_and_as_skewed_as_asked(skew):
    mesh = chevron(8, skew)
    a, b, c = mesh.points[mesh.cells.T]
    assert np.allclose(np.linalg.det(np.stack([b - a, c - a], axis=1)), 1 / 8**2)
    dx, dy = np.abs(np.vstack([b - a, c - b, a - c])).T
    assert np.isclose(np.degrees(np.arctan2(dy, dx))[dx > 0], skew).mean() == 0.5  # the rest are diagonals


@pytest.mark.slow
def test_a_pretrained_flux_converges_without_having_seen_a_solution(folder):
    budget = ["experiment.spacings=[0.2, 0.1]", "experiment.steps=[5, 200]"]
    run = small_run("pretrained-flux", folder, *budget)
    for geometry in ("two-holes", "four-holes"):
        _, fine, rate = table(run, f"pretrained-flux-{geometry}")
        first, last = (column for column in fine if column.startswith("round"))
        assert rate[last] > 1.5 and fine[last] < 2 * fine["exact law"] < fine[first]


@pytest.mark.slow
@pytest.mark.parametrize("pde", ["advection-diffusion", "elasticity"])
def test_only_the_laws_turn_with_the_sample(folder, pde):
    run = small_run("rotation", folder, THREE, FITTED, "experiment.angles=[37, 200]", f"data.pdes={pde}")
    change = {row["model"]: row["change"] for row in table(run, "rotation")}
    assert change["meec-net"] < 1e-6 and change["meec-tensor"] < 1e-6 and change["pointnet"] > 0.05


def test_a_scalar_field_in_time_stays_as_it_is_on_a_turned_sample():
    sample = generate_sample("transient-heat", "id", 0, h=0.4)
    assert np.array_equal(rotated(sample, 30).solution, sample.solution)


def test_edge_features_of_unseen_samples_lie_in_the_trained_range(folder):
    rows = table(small_run("edge-features", folder), "edge-features")
    assert len(rows) == 4
    assert all(row["OOD in range (%)"] > 90 and 0 < row["OOD distance"] < 0.5 for row in rows)


def test_timing_has_a_row_for_each_model_and_for_fem(folder):
    rows = {row["model"]: row for row in table(small_run("timing", folder, THREE), "timing")}
    assert list(rows) == ["meec-net", "meec-tensor", "pointnet", "P1 FEM"]
    assert all(row["predict"] > 0 for row in rows.values()) and rows["P1 FEM"]["ID error (%)"] < 1
    assert rows["meec-net"]["complex"] > 0 and rows["pointnet"]["complex"] is None
