"""What a job's [experiment] table adds to its report. A new one is a module and a line in `EXPERIMENTS`."""

from __future__ import annotations

from pkgutil import resolve_name

from pipeline.errors import UsageError, suggest
from pipeline.experiments.experiment import Experiment
from pipeline.job import Job, validate
from pipeline.runs import Run, Section
from pipeline.runs.progress import say
from pipeline.stages.session import Session

EXPERIMENTS = {  # `experiment.name` -> "module:class"
    "ablation": "ablation:Ablation",
    "data-efficiency": "data_efficiency:DataEfficiency",
    "edge-features": "edge_features:EdgeFeatures",
    "extrapolation": "extrapolation:Extrapolation",
    "flux-recovery": "flux_recovery:FluxRecovery",
    "noise": "noise:Noise",
    "one-shot": "one_shot:OneShot",
    "poisson": "poisson:Poisson",
    "pretrained-flux": "pretrained_flux:PretrainedFlux",
    "resolution": "resolution:Resolution",
    "rotation": "rotation:Rotation",
    "timing": "timing:Timing",
}


def check_experiment(job: Job) -> Experiment:
    """The job's experiment. Raises UsageError if the job cannot feed it."""
    table = dict(job.experiment or {})
    name = table.pop("name", "")
    if not isinstance(name, str) or name not in EXPERIMENTS:
        raise UsageError(f"experiment.name: unknown experiment {name!r}. {suggest(str(name), EXPERIMENTS)}")
    experiment: Experiment = validate(resolve_name(f"{__name__}.{EXPERIMENTS[name]}"), table, "experiment")
    experiment.check(job)
    return experiment


def run_experiment(run: Run, session: Session) -> list[Section]:
    say("Running the experiment ...")
    return check_experiment(run.job).sections(run, session)
