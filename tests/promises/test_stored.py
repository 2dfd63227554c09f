"""What a release stored opens whole. Each folder under stored/ was written by the commit that it is named for."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import meec
from datagen.generate import generate_sample
from pipeline.runs import read_run
from pipeline.training.fitting import fit_training
from tests.pipeline.processes import meec as command

STORED = Path(__file__).with_name("stored") / "15f28bf"
PREDICTIONS = np.load(STORED / "models" / "predictions.npz")

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_model_predicts_as_it_did_and_saves_again(name, tmp_path):
    model = meec.load(STORED / "models" / f"{name}.meec")
    problem = generate_sample(model.notes["pde"], "id", 0, h=0.1).problem()
    found = model.predict(problem)
    assert np.linalg.norm(found - PREDICTIONS[name]) < 1e-3 * np.linalg.norm(found)
    model.save(tmp_path / "again.meec")
    assert np.array_equal(meec.load(tmp_path / "again.meec").predict(problem), found)


@pytest.mark.slow
def test_a_model_of_the_command_remembers_its_options(tmp_path):
    command("example", tmp_path)
    law = STORED / "models" / "command.meec"
    ran = command("predict", law, tmp_path / "plate.vtu", "--compare", "--out", tmp_path / "a.vtu")
    assert "using --fixed held" in ran.err
    assert float(ran.out.partition("relative L2 error: ")[2].partition("%")[0]) < 0.05


def test_a_run_opens_with_its_tables_shards_complexes_and_models(folder):
    run, rows = read_run(folder), list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [row["rel_l2"] for row in run.rows()] == pytest.approx([float(r["rel_l2"]) for r in rows], 1e-5)
    dataset = run.datasets["darcy"]
    sample = dataset.sample("ood-0000")
    for outcome in run.outcomes:
        (complex,) = dataset.complexes(["ood-0000"], outcome.training.method)
        found = run.load_model(outcome).predict(sample.problem(), complex)
        assert np.allclose(found, run.predictions(outcome, "ood")["ood-0000"], atol=1e-5)
    assert "whole" in command("check", folder).out
    assert "graphsage" in command("report", folder).out


@pytest.mark.parametrize("model", ["meec-net", "graphsage"])
def test_a_checkpoint_goes_on_from_its_step(folder, model):
    run, steps = read_run(folder), []
    (outcome,) = (outcome for outcome in run.outcomes if outcome.model == model)
    place = folder / outcome.training.path
    shutil.copy(STORED / "checkpoints" / f"{model}.safetensors", place / "checkpoint.safetensors")
    fit_training(run.folder, run.datasets["darcy"], outcome.training, watch=lambda *told: steps.append(told))
    assert [step for step, *_ in steps] == list(range(11, 21))
    assert [error for _, error, _ in steps] == pytest.approx(outcome.history[10:], rel=0.02)
