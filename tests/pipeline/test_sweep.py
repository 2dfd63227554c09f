import csv
import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.errors import UsageError
from pipeline.job import dump_job, load_job
from pipeline.runs.storage import Folder
from pipeline.sweep import Ranked, Sweep, expand, run_sweep
from pipeline.sweep.ledger import Entry
from pipeline.sweep.ranking import rank
from pipeline.sweep.report import publish, summary
from pipeline.sweep.stages import _stranded
from tests.pipeline import plain
from tests.pipeline.processes import meec, stamps, start, wait_for

MLP = {"models": "mlp", "n_train": 2, "steps": 80, "width": 8, "depth": 1}


def sweep_job(space, train=None, val=2, **options):
    return plain.small_job({"val": val}, MLP | (train or {}), sweep={"space": space, **options})


def arguments(tmp_path, job):
    (tmp_path / "job.toml").write_text(dump_job(job))
    return "sweep", tmp_path / "job.toml", "--out", tmp_path / "out"


def ranking(tmp_path):
    return list(csv.DictReader((tmp_path / "out" / "sweep.csv").read_text().splitlines()))


def test_a_grid_covers_each_model_in_the_settings_it_takes():
    trials = expand(
        sweep_job({"width": [8, 16], "n_train": [1, 2]}, {"models": ["mlp", "meec-tensor", "harmonic"]})
    )
    assert [trial.values["model"] for trial in trials] == ["mlp"] * 4 + ["meec-tensor"] * 2 + ["harmonic"]
    found = {(t.job.settings("mlp").width, *t.job.train.n_train) for t in trials[:4]}
    assert found == {(8, 1), (8, 2), (16, 1), (16, 2)}
    assert trials[0].job.sweep is None


def test_random_draws_fill_their_ranges_and_more_of_them_extend_the_list():
    space = {"learning_rate": {"low": 1e-5, "high": 1e-1, "log": True}, "depth": {"low": 1, "high": 3}}
    space["width"] = {"choose": [8, 64]}
    many = [trial.values for trial in expand(sweep_job(space, draws=200))]
    assert [trial.values for trial in expand(sweep_job(space, draws=5))] == many[:5]
    assert [trial.values for trial in expand(sweep_job(space, draws=5, seed=1))] != many[:5]
    assert {(v["depth"], v["width"]) for v in many} == {(d, w) for d in (1, 2, 3) for w in (8, 64)}
    decades = np.histogram(np.log10([v["learning_rate"] for v in many]), [-5, -4, -3, -2, -1])[0]
    assert decades.sum() == len(many)
    assert decades.min() > 30


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (plain.small_job(), r"no \[sweep\] table"),
        (sweep_job({}), "is empty"),
        (sweep_job({"widht": [8]}), "Did you mean 'width'"),
        (sweep_job({"width": []}), "sweep.space.width"),
        (sweep_job({"width": [8, 0]}), "sweep.space.width = 0"),
        (sweep_job({"width": {"low": 0.5, "high": 8}}), "sweep.space.width = 0.5"),
        (sweep_job({"width": {"low": 8, "high": 8}}), "low must be less"),
        (sweep_job({"width": {"low": 8}}), "sweep.space.width.high"),
        (sweep_job({"width": [8]}, {"models": "harmonic"}), "no model"),
        (sweep_job({"width": [8]}, draws=3), "needs a random setting"),
        (sweep_job({"width": list(range(1, 300)), "depth": list(range(1, 60))}), "limit is 10,000"),
        (sweep_job({"width": [8]}, val=0), "Set data.val"),
        (sweep_job({"n_train": [1, 50]}), "training pool"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(tmp_path, job, message):
    with pytest.raises(UsageError, match=message):
        run_sweep(job, str(tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_the_shipped_sweep_has_trials():
    assert len(expand(load_job("sweep"))) == 8


def test_the_rank_ignores_test_errors_and_puts_finished_trials_first():
    entries = [
        Entry(state="failed", curve={0.25: 0.001}, failure="diverged"),
        Entry(state="stopped", curve={0.25: 0.01}),
        Entry(state="finished", curve={1.0: 0.3}),
        Entry(state="finished", curve={0.25: 0.9, 1.0: 0.2}),
    ]
    trials = expand(sweep_job({"width": [1, 2, 3, 4]}))
    ranked = rank(Ranked(t, entry, {"ood": t.number / 10}) for t, entry in zip(trials, entries, strict=True))
    assert [r.trial.number for r in ranked] == [4, 3, 2, 1]


def test_a_full_grid_of_two_settings_is_also_shown_as_a_cross_table(tmp_path):
    job = sweep_job({"width": [8, 16], "depth": [1, 2]})
    entry = Entry(state="finished", curve={1.0: 0.5})
    ranked = [Ranked(t, entry, {"ood": t.values["width"] * t.values["depth"] / 100}) for t in expand(job)]
    sweep = Sweep(Folder.at(tmp_path), job, ranked, [])
    publish(sweep)
    assert "| 16 | 16.0 | 32.0 |" in (tmp_path / "sweep.md").read_text()
    assert "width  depth 1  depth 2" in summary(sweep)


@pytest.mark.slow
def test_a_sweep_stops_poor_trials_and_its_best_job_repeats_the_winner(tmp_path):
    job = sweep_job({"learning_rate": [1e-4, 3e-2, 1e-7, 1e-8, 1e-9]}, {"seeds": [0, 1]}, test="best")
    command = meec(*arguments(tmp_path, job))
    rows = ranking(tmp_path)
    assert (rows[0]["learning_rate"], rows[0]["state"]) == ("0.03", "finished")
    assert (rows[-1]["learning_rate"], rows[-1]["state"], rows[-1]["share"]) == ("1e-09", "stopped", "0.25")
    assert [bool(row["ood_rel_l2"]) for row in rows] == [True] + [False] * 4
    assert len(list((tmp_path / "out" / "trainings").rglob("ood-*.parquet"))) == 2  # the two seeds
    assert command.out.startswith("Trials, ranked")
    assert "data:image/png" in (tmp_path / "out" / "sweep.html").read_text()

    best = load_job(tmp_path / "out" / "best.toml")
    seeds = [
        plain.errors(load_job(tmp_path / "out" / "best.toml", [f"train.seeds={s}"]), tmp_path / "plain")
        for s in best.train.seeds
    ]
    for split in ("val", "ood"):
        expected = np.mean([errors["mlp", split] for errors in seeds])
        assert float(rows[0][f"{split}_rel_l2"]) == pytest.approx(expected, rel=1e-4)

    before = stamps(tmp_path / "out") | stamps(tmp_path / "out", "*.safetensors")
    again = meec(*arguments(tmp_path, job))
    assert again.out == command.out
    assert stamps(tmp_path / "out") | stamps(tmp_path / "out", "*.safetensors") == before


@pytest.mark.long
def test_a_sweep_outlasts_ctrl_c_a_dead_worker_and_a_diverging_trial(tmp_path):
    train = {"steps": 1500, "checkpoint_seconds": 0.1, "workers": 1}
    job = sweep_job({"learning_rate": [1e-2, 1e-3, 1e300]}, train, early_stopping=False, test="all")

    def checkpoints():
        return stamps(tmp_path / "out", "checkpoint.safetensors")

    with start(*arguments(tmp_path, job)) as command:
        command.until(checkpoints, "a trial trained")
        os.killpg(command.process.pid, signal.SIGINT)
        assert command.wait() == 130, command.err
        wait_for(lambda: not command.family(), "its processes to end", 60)
    interrupted = checkpoints()
    with start(*arguments(tmp_path, job)) as command:
        command.until(lambda: checkpoints() != interrupted, "training went on")
        command.until(lambda: command.family("ray::ImplicitFunc"), "a trial had a worker")[0].kill()
        assert command.wait() == 1, command.err
        assert "trial 3: Diverged" in command.err
        assert "Traceback" not in command.err
    rows = ranking(tmp_path)
    assert [(row["state"], bool(row["id_rel_l2"])) for row in rows] == [("finished", True)] * 2 + [
        ("failed", False)
    ]
    unbroken = plain.errors(load_job(tmp_path / "out" / "best.toml"), tmp_path / "plain")
    assert float(rows[0]["val_rel_l2"]) == pytest.approx(np.mean(unbroken["mlp", "val"]), rel=1e-4)


def test_a_trial_is_stopped_only_for_being_worse_than_its_own_models():
    from pipeline.sweep.search import EachModel

    earlier = {key: Entry(state="finished", curve={0.5: 0.01, 1.0: 0.01}) for key in "ab"}
    halving = EachModel([0.5], {"a": "good", "b": "good", "c": "good", "d": "poor", "e": "poor"}, earlier)

    def decision(key, error):
        halving.on_trial_add(None, trial := SimpleNamespace(trial_id=key, config={"key": key}))
        return halving.on_trial_result(None, trial, {"share": 0.5, "error": error})

    assert [decision("c", 0.1), decision("d", 0.5), decision("e", 0.9)] == ["STOP", "CONTINUE", "STOP"]


def test_a_model_whose_leader_failed_takes_up_its_best_stopped_trial():
    entries = {
        key: Entry(state="stopped", curve={0.5: error})
        for key, error in {"a": 0.3, "b": 0.2, "c": 0.1}.items()
    }
    entries |= {"d": Entry(state="failed"), "e": Entry(state="finished", curve={1.0: 0.1})}
    assert _stranded(entries, dict(zip("abcde", "xxyxy", strict=True))) == ["b"]


def test_a_trial_that_predicts_no_sample_fails_with_the_reason(tmp_path, monkeypatch):
    from pipeline.baselines import Baseline
    from pipeline.runs.plan import plan_training
    from pipeline.sweep import trial

    def refuse(*given):
        raise ValueError("no such input")

    job, reports = sweep_job({"width": [8]}, {"steps": 1}, val=1), []
    dataset = plain.build(job, folder := Folder.at(tmp_path))
    monkeypatch.setattr(Baseline, "predict", refuse)
    monkeypatch.setattr(trial, "worker_device", lambda: trial.torch.device("cpu"))
    monkeypatch.setattr(trial.tune, "report", reports.append)
    trainings = {"key": [plan_training(job, dataset, "mlp", 1, 0, ["val"])]}
    trial.run_trial({"key": "key"}, trial.Work(folder, {"darcy": dataset}, trainings, (), 30.0))
    assert reports == [{"failure": "it predicts no validation sample: ValueError: no such input"}]


def test_a_swept_width_prevails_over_an_option_of_that_name():
    model = {"mine:Net": {"options": {"width": 2}}}
    job = plain.small_job({}, {"models": "mine:Net"}, model=model, sweep={"space": {"width": [8]}})
    settings = expand(job)[0].job.settings("mine:Net")
    assert settings.width == 8 and not settings.options
