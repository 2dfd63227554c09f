"""Predictions as VTU files, for ParaView."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import meshio
import numpy as np

from pipeline.runs import Outcome, Run


def label(outcome: Outcome) -> str:
    """Names a model's arrays: meec-tensor-n1-s0 was trained on one bracket with seed 0."""
    suffix = f"-n{outcome.n_train}-s{outcome.seed}" if outcome.training.kind.learns else ""
    return outcome.model + suffix


def write_predictions(run: Run, outcomes: Sequence[Outcome]) -> str:
    """A file for each test sample, with the predictions of the first seed. Returns their folder."""
    pde, seed = outcomes[0].pde, outcomes[0].seed
    dataset, folder = run.datasets[pde], f"vtu/{pde}"
    for split in outcomes[0].scores:
        predictions = {label(o): run.predictions(o, split) for o in outcomes if o.seed == seed}
        for sample in dataset.samples(dataset.splits[split]):
            fields = {"truth": sample.solution}
            for model, by_sample in predictions.items():
                if (prediction := by_sample.get(sample.name)) is not None:
                    fields[model] = prediction
                    fields[f"{model}-error"] = np.linalg.norm(prediction - sample.solution, axis=1)
            data = {name: values.astype(np.float32) for name, values in fields.items()}
            data |= {"surface": sample.boundary.astype(np.uint8), "fixed": sample.fixed.astype(np.uint8)}
            run.folder.write(f"{folder}/{sample.name}.vtu", _vtu(sample.points, data))
    return folder


def _vtu(points: np.ndarray, data: dict[str, np.ndarray]) -> bytes:
    mesh = meshio.Mesh(points, [("vertex", np.arange(len(points))[:, None])], point_data=data)
    with tempfile.TemporaryDirectory() as scratch:
        meshio.write(Path(scratch, "cloud.vtu"), mesh)
        return Path(scratch, "cloud.vtu").read_bytes()
