"""Predict test samples and measure the errors."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence

import numpy as np

import meec
from datagen.sample import Sample
from datagen.shards import Row
from pipeline.job.plugins.code import blamed
from pipeline.runs.dataset import Dataset
from pipeline.training.predictors import Predictor

FAILED = 1.0  # the error of a sample without a prediction


def relative_l2(prediction: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(prediction - truth) / (np.linalg.norm(truth) or 1.0))


def evaluate(model: Predictor, dataset: Dataset, names: Sequence[str], method: str | None) -> dict[str, Row]:
    """A row for every sample: `rel_l2`, `seconds`, a `prediction` or a `failure`, and any `warning`."""
    rows = dict.fromkeys(names, _failed(f"its {method} complex could not be built", 0.0))
    ready = [name for name in names if dataset.has_complex(name, method)]
    for sample, complex in zip(dataset.samples(ready), dataset.complexes(ready, method), strict=True):
        rows[sample.name] = score(model, sample, complex)
    return rows


def warm_up(model: Predictor, dataset: Dataset, name: str, method: str | None) -> None:
    """A process's first prediction loads compiled kernels, which is no part of a prediction's cost."""
    evaluate(model, dataset, [name], method)
    if isinstance(model, meec.Model):
        model.forget()


def score(model: Predictor, sample: Sample, complex: meec.Complex) -> Row:
    problem, started = sample.problem(), time.perf_counter()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", meec.MeecWarning)
            prediction = np.asarray(
                model.predict(problem, complex, **_theory(model, sample)), dtype=np.float64
            )
    except (meec.SolveError, ValueError) as error:
        return _failed(blamed(error), time.perf_counter() - started)
    seconds = time.perf_counter() - started
    if prediction.shape != sample.solution.shape or not np.isfinite(prediction).all():
        return _failed("the prediction is not a finite field of the solution's shape", seconds)
    row = {"rel_l2": relative_l2(prediction, sample.solution), "seconds": seconds, "prediction": prediction}
    said = [str(w.message) for w in caught if issubclass(w.category, meec.MeecWarning)]
    if messages := [sample.doubts] * bool(sample.doubts) + said:
        row["warning"] = " ".join(dict.fromkeys(messages))
    return {column: np.asarray(value) for column, value in row.items()}


def _theory(model: Predictor, sample: Sample) -> dict[str, str]:
    """Generated samples and brackets are solutions of linear theory, so a law of small strain is held to it."""
    small = isinstance(model, meec.Model) and not getattr(model, "finite", None)
    return {"strain": "small"} if small and not sample.posed else {}


def _failed(reason: str, seconds: float) -> Row:
    return {"rel_l2": np.array(FAILED), "seconds": np.array(seconds), "failure": np.array(reason)}
