"""Whether the step of a series that a steady law is fitted on has settled."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from meec.files.domain.domain import FLAT, MIN_POINTS, Domain
from meec.files.domain.fields import field
from meec.files.notes import note
from meec.files.part import Part

# Of the field's variation, in a step. A slow transient has far more to go than its last step shows.
SETTLED = 1e-4
# Likewise, from which a scalar's step is fitted only if it is chosen. A solid's are load steps.
MOVING = 0.01
PROPORTIONAL = 0.05  # of the change: what a ramped load leaves beside a multiple of the step before


def unsettled(part: Part, name: str) -> list[str]:
    """The doubt, if the step read differs from the one before it. The first is held against the second."""
    times, file = part.times, part.domain.contents.name
    if len(times) < 2:
        return []
    index = len(times) - 1 if part.reading.time is None else int(np.abs(times - part.reading.time).argmin())
    late = max(index, 1)
    unknown = f"'{name}' in {file} cannot be compared between steps, so check that it is steady."
    try:
        steps = [part if step == index else part.at(times[step]) for step in (late - 1, late)]
        before, now = _at_common_points(steps[0].domain, steps[1].domain, name)
    except ValueError:  # the other step lacks the field, or its file
        return [unknown]
    if len(now) < MIN_POINTS:
        return [unknown]
    if not np.ptp(before, axis=0).any():  # a steady solver writes its first guess too
        return []
    change, variation = np.linalg.norm(now - before), np.linalg.norm(now - now.mean(axis=0))
    if change <= SETTLED * variation:
        return []
    growth = (now * before).sum() / (before * before).sum()
    if now.ndim > 1 and growth > 1 and np.linalg.norm(now - growth * before) < PROPORTIONAL * change:
        note(
            f"'{name}' grows in proportion from step to step, as under a rising load. Give the loads of the step read."
        )
        return []
    doubt = (
        f"The {'last ' * (late == len(times) - 1)}time steps of {file} still differ: '{name}' changes by "
        f"{change / max(variation, change):.2%} from t = {times[late - 1]:g} to {times[late]:g}. A steady law "
        "fitted on a transient is wrong."
    )
    if now.ndim == 1 and change > MOVING * variation and part.reading.time is None:
        raise ValueError(f"{doubt} Give --transient; or, if that step is steady, --time {times[late]:.8g}.")
    return [f"{doubt} Run it until it settles."]


def _at_common_points(first: Domain, second: Domain, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The field in both, where both have it. A mesh that was refined in between keeps many of its points."""
    before, now = field(first, name), field(second, name)
    if not first.numbered_like(second):
        distances, nearest = cKDTree(first.points).query(second.points)
        shared = distances <= FLAT * np.ptp(second.points, axis=0).max()
        before, now = before[nearest[shared]], now[shared]
    known = np.isfinite(before + now).all(axis=tuple(range(1, now.ndim)))
    return before[known], now[known]
