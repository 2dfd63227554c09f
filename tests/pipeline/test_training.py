"""Naming, resuming and scoring trainings, without Ray."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import meec
from pipeline.job import load_job, with_changes
from pipeline.runs import Run
from pipeline.runs.csv_text import csv_text
from pipeline.runs.plan import choose_samples, plan_job
from pipeline.runs.record import CHECKPOINT, MODEL, Record, needs_fitting
from pipeline.runs.storage import Folder
from pipeline.training.dispatch import STRIKES, Dispatcher
from pipeline.training.evaluation import evaluate
from pipeline.training.fitting import fit_training
from pipeline.training.predictors import load_predictor
from tests.pipeline.plain import build, small_job


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return build(small_job({"train": 3}), tmp_path_factory.mktemp("data"), ["schur"])


def plan(dataset, model="mlp", **train):
    job = small_job(train={"models": model, "n_train": 3, "steps": 24, "width": 8, "depth": 1} | train)
    return plan_job(job, [dataset])[0]


def test_a_training_is_named_by_what_determines_it_and_by_no_more(dataset, tmp_path):
    job = small_job(train={"models": "mlp"})

    def path(changes, data=dataset):
        return plan_job(with_changes(job, changes), [data])[0].path

    differing = [{"train.steps": 9}, {"train.seeds": 3}, {"train.n_train": 2}, {"model.mlp.width": 8}]
    differing += [{"train.learning_rate": 0.1}, {"train.batch": 2}, {"train.models": "upt"}, {}]
    assert len({path(changes) for changes in differing}) == len(differing)
    assert path({}, build(small_job({"seed": 1}), tmp_path)) != path({})

    same = [
        {"train.models": ["mlp", "upt"]},
        {"train.workers": 1},
        {"model.upt.width": 8},
        {"train.steps": 5000},
    ]
    same += [{"train.models": "alias", "model.alias.base": "mlp"}, {"train.method": "adaptive"}]
    assert {path(changes) for changes in same} == {path({})}
    assert path({}, build(small_job({"train": 4, "test": 1}), tmp_path)) == path({})


def test_seeds_take_different_samples_while_the_pool_lasts():
    assert [choose_samples(list("abcde"), 2, seed) for seed in range(3)] == [
        ["a", "b"],
        ["c", "d"],
        ["a", "e"],
    ]


@pytest.mark.parametrize("model", ["meec-net", "pointnet"])
@pytest.mark.parametrize("damaged", [False, True])
def test_a_resumed_training_ends_with_the_same_bits(dataset, tmp_path, model, damaged):
    training, whole, broken = (
        plan(dataset, model),
        Folder.at(tmp_path / "whole"),
        Folder.at(tmp_path / "broken"),
    )
    fit_training(whole, dataset, training)

    def stop(steps, error, saved):
        if steps == 13:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_training(broken, dataset, training, checkpoint_seconds=0, watch=stop)
    assert needs_fitting(broken, training)
    if damaged:
        content = (broken / training.path).read(CHECKPOINT)
        (broken / training.path).write(CHECKPOINT, content[:-1] + bytes([content[-1] ^ 1]))
    seen = []
    fit_training(broken, dataset, training, watch=lambda steps, *_: seen.append(steps))

    assert seen[0] == (1 if damaged else 14) and not needs_fitting(broken, training)
    assert Record.read(broken / training.path).history == Record.read(whole / training.path).history
    fields = [
        evaluate(load_predictor(run, dataset, training), dataset, ["id-0000"], "schur")
        for run in (whole, broken)
    ]
    assert np.array_equal(*(rows["id-0000"]["prediction"] for rows in fields))


def test_an_altered_model_is_fitted_again(dataset, tmp_path):
    run, training = Folder.at(tmp_path), plan(dataset, steps=2)
    fit_training(run, dataset, training)
    (run / training.path).write(MODEL, (run / training.path).read(MODEL)[:-4] + b"\1\2\3\4")
    assert needs_fitting(run, training)


def test_a_failed_prediction_counts_as_one_and_is_never_dropped(dataset):
    names = dataset.splits["train"]
    answers = iter([meec.SolveError("stalled"), np.nan, 1.25 * dataset.sample(names[2]).solution])

    def predict(problem, complex):
        assert np.isnan(problem.values[~problem.fixed]).all()  # a model never sees the answer
        if isinstance(answer := next(answers), Exception):
            raise answer
        return np.broadcast_to(answer, problem.values.shape)

    rows = evaluate(SimpleNamespace(predict=predict), dataset, names, "schur")
    assert [float(rows[name]["rel_l2"]) for name in names] == pytest.approx([1, 1, 0.25])
    assert ["failure" in rows[name] for name in names] == [True, True, False]
    without_complexes = evaluate(None, dataset, names, "adaptive")
    assert [float(row["rel_l2"]) for row in without_complexes.values()] == [1, 1, 1]


def test_a_training_that_keeps_killing_its_worker_fails_alone():
    dispatcher = Dispatcher(2)
    for _ in range(STRIKES):
        assert dispatcher.claim(rank=0) == 0
        dispatcher.claim(rank=1)
        dispatcher.recall("killed")
    assert list(dispatcher.status().ended) == [0] and dispatcher.claim(rank=0) == 1


def test_a_training_that_keeps_saving_survives_any_number_of_deaths():
    dispatcher = Dispatcher(1)
    for steps in range(3 * STRIKES):
        dispatcher.note(dispatcher.claim(rank=0), steps, 0.5, saved=True)
        dispatcher.recall("preempted")
    assert dispatcher.status().ended == {}


def test_text_stays_text_in_a_csv():
    assert csv_text(["a", "b"], [["=1+1", -0.5], ['x,"y"', None]]) == 'a,b\n\'=1+1,-0.5\n"x,""y""",\n'
    assert csv_text(["a"], [["-180"], ["-0.05"], ["-1+A1"]]) == "a\n-180\n-0.05\n'-1+A1\n"


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
@pytest.mark.parametrize("model", ["meec-net", "pointnet", "meshgraphnet"])
def test_a_gpu_trains_like_the_cpu(dataset, tmp_path, model):
    training, errors = plan(dataset, model, steps=3), []
    for device in map(torch.device, ("cpu", "cuda")):
        run = Folder.at(tmp_path / device.type)
        fit_training(run, dataset, training, device=device)
        predictor = load_predictor(run, dataset, training, device)
        assert next(predictor.parameters()).device.type == device.type
        errors.append(float(evaluate(predictor, dataset, ["id-0000"], "schur")["id-0000"]["rel_l2"]))
    assert errors[1] == pytest.approx(errors[0], rel=1e-2)


def test_a_users_own_job_file_in_the_folder_is_kept(tmp_path):
    for steps in (1, 2):
        Run(Folder.at(tmp_path), small_job(train={"steps": steps}), {}, ()).save()
        assert load_job(tmp_path / "job.toml").train.steps == steps
    (tmp_path / "job.toml").write_text("# mine")
    Run(Folder.at(tmp_path), small_job(), {}, ()).save()
    assert (tmp_path / "job.toml").read_text() == "# mine"
