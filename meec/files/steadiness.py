"""Whether the step of a series that a steady law is fitted on has settled."""

from __future__ import annotations

import numpy as np

from meec.files.fields import field
from meec.files.notes import note
from meec.files.part import Part

SETTLED = (
    1e-4  # of the field's variation, in a step. A slow transient has far more to go than its last step shows.
)
PROPORTIONAL = 0.05  # of the change: what a ramped load leaves beside a multiple of the step before


def unsettled(part: Part, name: str) -> list[str]:
    times = part.times
    index = len(times) - 1 if part.reading.time is None else int(np.abs(times - part.reading.time).argmin())
    if index < 1:
        return []
    try:
        now, before = field(part.domain, name), field(part.at(times[index - 1]).domain, name)
    except ValueError:  # that step lacks the field
        return []
    if (
        now.shape != before.shape or not np.ptp(before, axis=0).any()
    ):  # a steady solver writes its first guess too
        return []
    change = float(np.linalg.norm(now - before) / np.linalg.norm(now - now.mean(axis=0)))
    growth = (now * before).sum() / (before * before).sum()
    if (
        now.ndim > 1
        and growth > 1
        and np.linalg.norm(now - growth * before) < PROPORTIONAL * np.linalg.norm(now - before)
    ):
        note(
            f"'{name}' grows in proportion from step to step, as under a rising load. Give the loads of the step read."
        )
        return []
    doubt = (
        f"The last time steps of {part.path.name} still differ: '{name}' changes by {change:.2%} from t = "
        f"{times[index - 1]:g} to {times[index]:g}. A steady law fitted on a transient is wrong. Run it until it settles."
    )
    return [doubt] * (change > SETTLED)
