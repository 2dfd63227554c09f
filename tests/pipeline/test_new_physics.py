"""The problems beyond the paper, and noise on the training data."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from pipeline.baselines import BASELINES, build_baseline
from pipeline.data.sources import open_sources
from pipeline.errors import UsageError
from pipeline.job import load_job, parse_job
from pipeline.report.fields import field_figures
from pipeline.stages.preflight import check_job
from pipeline.training.noise import noisy
from tests.pipeline.experiments.small_runs import small_run, table


def test_a_law_in_time_is_learned_from_shards_and_beats_the_baselines(tmp_path):
    changes = (
        "data.pdes=reaction-diffusion",
        "data.test=1",
        'train.models=["meec-tensor", "mlp", "graphsage"]',
    )
    run = small_run("new-physics", tmp_path, *changes)
    ours, *others = (outcome.scores["ood"].rel_l2 for outcome in run.outcomes)
    assert ours < 0.02 and 5 * ours < min(others) <= max(others) < 1
    assert field_figures(run)


@pytest.mark.slow
def test_the_baselines_learn_a_history_of_displacements_from_shards(tmp_path):
    changes = ("data.h=0.3", "data.test=1", 'train.models=["pointnet", "deeponet"]', "train.steps=800")
    run = small_run("plasticity", tmp_path, *changes)
    (sample,) = run.datasets["plasticity"].samples(["id-0000"])
    for outcome in run.outcomes:
        assert outcome.history[-1] < outcome.history[0] / 3
        assert run.predictions(outcome, "id")[sample.name].shape == sample.solution.shape
    assert field_figures(run)


@pytest.fixture(scope="module")
def history():
    return generate_sample("plasticity", "train", 0, h=0.3)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_reads_the_later_loads_and_keeps_the_rest_and_the_clamp(name, history):
    problem, complex = history.problem(), meec.build_complex(history.points, history.boundary)
    model = build_baseline(name, [problem], [history.solution], [complex], width=20, depth=2)
    found = model.predict(problem, complex)
    assert found.shape == history.solution.shape
    assert not found[0].any() and not found[:, history.fixed].any() and found[1:, ~history.fixed].all()
    assert not np.array_equal(model.predict(replace(problem, flux=2 * problem.flux), complex), found)


def test_noise_on_a_history_leaves_its_loads(history):
    problem, seen = noisy(history, 0.02, 0)
    spread = np.ptp(history.solution.reshape(-1, 2), axis=0).max()
    assert np.std(seen - history.solution) == pytest.approx(0.02 * spread, rel=0.15)
    assert problem.initial is None and np.array_equal(problem.flux, history.flux)


def test_a_steady_model_is_refused_a_problem_in_time():
    job = load_job("new-physics", ["train.models=meec-net"])
    with pytest.raises(UsageError, match="meec-net is steady, and transient-heat is in time"):
        check_job(job, open_sources(job), local=False, trains=True)


@pytest.mark.parametrize("name", ["elasticity", "transient-heat"])
def test_noise_has_its_share_of_the_range_and_reaches_the_fixed_values(name):
    sample = generate_sample(name, "train", 0, h=0.2)
    problem, seen = noisy(sample, 0.02, 0)
    spread = np.ptp(sample.solution, axis=0).max() if sample.times is None else np.ptp(sample.solution)
    assert np.std(seen - sample.solution) == pytest.approx(0.02 * spread, rel=0.15)
    first = seen if sample.times is None else seen[0]
    assert np.array_equal(problem.values[sample.fixed], first[sample.fixed])
    assert np.array_equal(noisy(sample, 0.02, 0)[1], seen) and not np.allclose(
        noisy(sample, 0.02, 1)[1], seen
    )


def test_each_level_of_noise_is_a_training_of_its_own_on_the_same_data(tmp_path):
    run = small_run("noise", tmp_path, "data.pdes=darcy", "data.noise=[0, 0.2]", "train.models=meec-tensor")
    assert len({outcome.training.path for outcome in run.outcomes}) == 2 and len(run.datasets) == 1
    assert all(row["0%"] < min(row["20%"], 1) for row in table(run, "noise"))
    with pytest.raises(UsageError, match="takes one level"):
        parse_job({"data": {"noise": [0, 0.1]}, "sweep": {}})
