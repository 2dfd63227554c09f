"""The two learning tasks, posed on a point cloud taken from a solved bracket."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from datagen.brackets.bracket import Bracket
from datagen.brackets.challenge import BOLT, INSIDE, LOADS, LUG
from datagen.sample import Sample

TASK_VERSION = 2  # raise it when a solved bracket would give another sample


def displacement_sample(name: str, bracket: Bracket, chosen: np.ndarray, load: str) -> Sample:
    """The paper's task, on the nodes `chosen`: the displacement is given on the bolts and on the lug."""
    labels = bracket.labels[chosen]
    return Sample(
        name,
        bracket.points[chosen],
        boundary=labels != INSIDE,
        fixed=np.isin(labels, (BOLT, LUG)),
        solution=bracket.displacement(load)[chosen].astype(np.float64),
        volume=bracket.volume,
        info={"nodes": float(len(bracket.points)), "largest_displacement": bracket.largest(load)},
    )


def force_sample(name: str, bracket: Bracket, chosen: np.ndarray, load: str, shares: np.ndarray) -> Sample:
    """The bolts are held, and of the lug only its load is given. `shares` come from `lug_shares`."""
    sample, labels = displacement_sample(name, bracket, chosen, load), bracket.labels[chosen]
    lug = labels == LUG
    traction = np.zeros_like(sample.points)
    traction[lug] = LOADS[load].traction(sample.points[lug], shares)
    return replace(sample, fixed=labels == BOLT, flux=traction, volume=bracket.estimated_volume)


def lug_shares(bracket: Bracket, chosen: np.ndarray) -> np.ndarray:
    """The area that the adaptive complex gives each lug point. The traction is spread over these."""
    from meec import build_complex  # imports torch, which the other task does not need

    labels = bracket.labels[chosen]
    complex = build_complex(bracket.points[chosen], labels != INSIDE, bracket.estimated_volume)
    return complex.surface_of(labels == LUG).numpy()[labels == LUG]
