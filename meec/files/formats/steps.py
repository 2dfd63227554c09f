"""Which step of a series is read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

Key = TypeVar("Key")
_CLOSE = 1e-5  # a time is typed from six printed digits


def step_times(stated: Iterable[float]) -> list[float]:
    """The times of a file's steps. Steps that state none, or all the same, are numbered from 0."""
    times = [float(time) for time in stated]
    if not np.isfinite(times).all() or (len(times) > 1 and len(set(times)) == 1):
        return [float(number) for number in range(len(times))]
    return times


def choose_step(stated: Iterable[float], wanted: float | None) -> tuple[tuple[float, ...], int]:
    """The distinct times, and the place in `stated` of the step to read. A time written again replaces itself."""
    times = step_times(stated)
    places = {time: place for place, time in enumerate(times)}
    distinct = tuple(sorted(places, key=places.__getitem__))
    if wanted is None:
        return distinct, len(times) - 1
    if not times:
        raise ValueError(f"it has no time steps, so none is at {wanted:g}. Leave out --time.")
    nearest = min(distinct, key=lambda time: abs(time - wanted))
    if not abs(nearest - wanted) <= _CLOSE * abs(nearest):
        shown = [f"{time:.8g}" for time in distinct]
        listed = ", ".join(shown if len(shown) <= 60 else [*shown[:40], "...", *shown[-10:]])
        raise ValueError(f"it has no step at time {wanted:g}. Its {len(shown)} step(s) are at {listed}.")
    return distinct, places[nearest]


def choose_steps(
    series: Mapping[Key, Sequence[float]], wanted: float | None
) -> tuple[tuple[float, ...], dict[Key, int | None]]:
    """For fields that each have their own steps. One that is written once holds at all times."""
    own = {name: step_times(times) for name, times in series.items()}
    varying = [times for times in own.values() if len(times) > 1] or [sorted(own.values())[-1]] if own else []
    times, place = choose_step(sorted({time for times in varying for time in times}), wanted)
    return times, {
        name: 0 if len(steps) == 1 else {time: k for k, time in enumerate(steps)}.get(times[place])
        for name, steps in own.items()
    }


def absent(times: Sequence[float]) -> str:
    """Why a field that was written at other steps cannot be used."""
    return f"is not in this step. Its last is at --time {times[-1]:.8g}."
