"""The shipped jobs are sound, and a job that cannot feed its experiment is refused."""

import pytest

from pipeline.errors import UsageError
from pipeline.experiments import EXPERIMENTS, check_experiment
from pipeline.job import load_job, shipped_jobs
from tests.pipeline.processes import meec


def test_every_experiment_has_a_job_of_its_name_that_passes_its_checks():
    for name in EXPERIMENTS:
        job = load_job(name)
        assert job.experiment["name"] == name
        assert type(check_experiment(job)).__name__.lower() == name.replace("-", "")


def test_jobs_lists_each_with_its_cost_and_what_it_reproduces():
    lines = {line.split()[0]: line for line in meec("jobs").out.splitlines() if line}
    for name in shipped_jobs():
        about = load_job(name).about
        assert about.cost and about.reproduces
        assert about.cost in lines[name] and about.reproduces in lines[name]


@pytest.mark.parametrize(
    ("job", "change", "advice"),
    [
        ("timing", "experiment.name=timings", "Did you mean 'timing'"),
        ("timing", "experiment.name=[1]", "unknown experiment"),
        ("rotation", "experiment.angle=3", "Did you mean 'angles'"),
        ("rotation", "train.seeds=[0, 1]", "train.seeds"),
        ("rotation", "data.pdes=bracket", "data.pdes"),
        ("poisson", "experiment.spacings=0.1", "at least 2"),
        ("poisson", "experiment.skews=90", "less than or equal to 88"),
        ("extrapolation", "train.n_train=2", "Set it to 1"),
        ("edge-features", "data.pdes=darcy", "advection-diffusion"),
        ("flux-recovery", "train.models=pointnet", "pointnet has no flux"),
        ("data-efficiency", "train.models=meec-net", "needs a baseline"),
        ("one-shot", "train.models=[]", "train.models is empty"),
        ("ablation", "sweep.space.steps=[1, 2]", "width and depth alone"),
        ("ablation", "data.val=0", "Set data.val"),
    ],
)
def test_a_job_that_does_not_suit_is_refused_with_advice(job, change, advice):
    with pytest.raises(UsageError, match=advice):
        check_experiment(load_job(job, [change]))
