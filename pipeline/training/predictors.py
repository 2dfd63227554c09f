"""Make, store and load the models of each family."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import safetensors.torch
import torch

import meec
from pipeline.baselines import build_baseline, seeded
from pipeline.job.plugins.code import checked, current
from pipeline.runs.dataset import Dataset
from pipeline.runs.plan import Training
from pipeline.runs.record import MODEL
from pipeline.runs.storage import Folder
from pipeline.training.device import CPU, place
from pipeline.training.noise import noisy

BASELINE_FORMAT = "1"


class Predictor(Protocol):
    def predict(self, problem: meec.Problem, complex: meec.Complex, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Examples:
    """All that a training sees."""

    problems: list[meec.Problem]
    solutions: list[np.ndarray]
    complexes: list[meec.Complex]
    doubts: tuple[str, ...] = ()  # of the files that they were read from

    @staticmethod
    def load(dataset: Dataset, training: Training) -> Examples:
        if not training.samples:
            raise ValueError("no training sample could be made")
        samples = list(dataset.samples(training.samples))
        complexes = list(dataset.complexes(training.samples, training.method))
        doubts = tuple(sample.doubts for sample in samples if sample.doubts)
        problems, solutions = zip(*(noisy(s, training.noise, training.seed) for s in samples), strict=True)
        return Examples(list(problems), list(solutions), complexes, doubts)


def build_network(training: Training, examples: Examples) -> Any:
    """An untrained module with `prepare(problem, complex)`, `forward(case)` and `predict`."""
    data = (examples.problems, examples.solutions, examples.complexes)
    if training.kind.family == "meec-net":
        return meec.MeecNet.for_data(*data, seed=training.seed, **_arguments(training))
    kind = checked(training.plugin) if training.plugin else training.base
    return build_baseline(kind, *data, seed=training.seed, **_arguments(training))


def build_law(training: Training) -> torch.nn.Module:
    """A user's untrained module."""
    assert training.plugin is not None
    return seeded(checked(training.plugin), training.seed, **_arguments(training))


def _arguments(training: Training) -> dict[str, Any]:
    shape = {"width", "depth", "power_law", "balance_start"}
    return training.settings.model_dump(include=shape, exclude_none=True) | (training.settings.options or {})


def model_bytes(training: Training, model: Any) -> bytes:
    if training.kind.family == "baseline":
        weights = {
            name: value.detach().cpu().contiguous().clone() for name, value in model.state_dict().items()
        }
        needs = {"plugin": training.plugin.target} if training.plugin else {}
        return safetensors.torch.save(weights, {"format": BASELINE_FORMAT} | needs)
    with tempfile.TemporaryDirectory() as scratch:
        place(model, CPU).save(Path(scratch, MODEL))
        return Path(scratch, MODEL).read_bytes()


def load_predictor(
    run: Folder, dataset: Dataset, training: Training, device: torch.device = CPU
) -> Predictor:
    if training.kind.family == "harmonic":
        return meec.Harmonic()
    if training.kind.family == "exact":
        from datagen.exact import exact_model

        return exact_model(training.pde, str(training.method))
    content = (run / training.path).read(MODEL)
    if training.kind.family == "baseline":
        network = build_network(training, Examples.load(dataset, training))
        network.load_state_dict(safetensors.torch.load(content))
        return place(network, device).eval()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, MODEL).write_bytes(content)
        current().register_terms()
        module = build_law(training) if training.kind.family == "law" else None
        return place(meec.load(Path(scratch, MODEL), module), device if training.kind.stepped else CPU)
