"""Hyperparameter search with Ray Tune, judged on the validation split."""

from pipeline.sweep.ranking import Ranked, Sweep
from pipeline.sweep.space import expand
from pipeline.sweep.stages import run_sweep

__all__ = ["Ranked", "Sweep", "expand", "run_sweep"]
