"""A training sample as a measurement would give it."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

import meec
from datagen.sample import Sample


def noisy(sample: Sample, share: float, seed: int) -> tuple[meec.Problem, np.ndarray]:
    """With white noise of a `share` of the field's range, on the fixed values and the start too."""
    if not share:
        return sample.problem(), sample.solution
    rng = np.random.default_rng([seed, zlib.crc32(sample.name.encode())])
    spread = np.ptp(sample.solution, axis=0 if sample.times is None else (0, 1)).max()
    seen = sample.solution + share * spread * rng.normal(size=sample.solution.shape)
    problem = replace(sample, solution=seen).problem()
    return replace(problem, values=problem.values + seen - sample.solution) if sample.posed else problem, seen
