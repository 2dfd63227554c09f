"""What TensorBoard and MLflow are told. The plug-ins' test has a tracked job and sweep on Ray."""

import struct

import pytest
from tensorboardX.proto.event_pb2 import Event

from pipeline.errors import UsageError
from pipeline.runs import tracking
from pipeline.runs.storage import Folder
from pipeline.runs.tracking import Tracker, check_trackers
from tests.pipeline.stored_runs import make_run


def logged(folder, tool, times=1):
    run = make_run(folder, lambda *_: 0.25, models=["mlp"])
    (outcome,), job = run.outcomes, run.job
    training = outcome.training.model_copy(update={"path": "trainings/darcy/mlp"})
    object.__setattr__(outcome, "training", training)
    for first in [True] + [False] * (times - 1):
        tracker = Tracker(
            job.model_copy(update={"train": job.train.model_copy(update={"log": [tool]})}), run.folder
        )
        if first:
            tracker.note(training, 400, {"train_error": 0.5})
        tracker.finish(outcome)
        tracker.close()
    return outcome, tracker.failures


def scalars(content):
    while content:
        (size,) = struct.unpack("<Q", content[:8])
        event, content = Event.FromString(content[12 : 12 + size]), content[16 + size :]
        yield from ((value.tag, event.step, value.simple_value) for value in event.summary.value)


def test_tensorboard_gets_the_curve_and_the_errors_once(tmp_path):
    outcome, failures = logged(tmp_path, "tensorboard", times=2)
    (file,) = tmp_path.glob("tensorboard/darcy/mlp/events.*")
    found = list(scalars(file.read_bytes()))
    curve = {step: value for tag, step, value in found if tag == "ray/tune/train_error"}
    assert list(curve) == sorted(curve) and curve[400] == 0.5 and not failures
    assert curve[len(outcome.history)] == pytest.approx(outcome.history[-1])
    assert ("ray/tune/ood_rel_l2", len(outcome.history), 0.25) in found


@pytest.mark.slow
def test_mlflow_gets_the_settings_too(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    mlflow = pytest.importorskip("mlflow")
    assert logged(tmp_path, "mlflow", times=2)[1] == []
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("job").experiment_id])
    assert (run.data.params["steps"], run.data.metrics["ood_rel_l2"], run.info.status) == (
        "5000",
        0.25,
        "FINISHED",
    )


def test_a_tracker_that_is_missing_or_fails_is_named(tmp_path, monkeypatch):
    Folder.at(tmp_path).write("tensorboard", "a file in the way")
    assert [failure.what for failure in logged(tmp_path, "tensorboard")[1]] == ["logging to tensorboard"]
    monkeypatch.setitem(tracking.PACKAGES, "mlflow", "absent_package")
    with pytest.raises(UsageError, match=r"pip install 'meec\[mlflow\]'"):
        check_trackers(["mlflow"])
