"""What is kept of a march: the field at the problem's times, and at a bounded number of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from meec.progress import stage
from meec.solve.system.coupled import System
from meec.solve.system.march import March, Step

KNOTS = 48  # at most; at least half as many, if there were so many steps. More follow an oscillation better.
LEAST = 0.02  # of a field's typical size: the range that its first steps' errors count against

Progress = Callable[[float, float], None]  # of the time reached, and its share of the whole


@dataclass
class Knot:
    time: float
    field: np.ndarray  # (n, F)
    error: np.ndarray  # (n, F) what the steps since the knot before added to the field's error


@dataclass
class Course:
    fields: np.ndarray  # (T, n, F)
    rates: np.ndarray  # (T, n, F) their derivatives by time; zero at the first
    knots: list[Knot] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)  # only if they were asked for
    count: int = 0  # of steps
    corrections: int = 0
    residual: float = 0.0  # the most that Newton's method left in a stage, over the field's range


def marched(
    system: System,
    initial: np.ndarray,
    tolerance: float,
    progress: Progress | None = None,
    whole: bool = False,
    most: float = np.inf,
    euler: int = 0,
) -> Course | None:
    """With `whole`, every step is kept. None after more than `most` steps. Raises SolveError."""
    least = np.full(initial.shape[1], LEAST)
    for _ in range(2):
        march = March(system, initial, tolerance, least, euler)
        course = _followed(march, progress or _logged, whole, most)
        small = (march.ranges < least / 3) & (march.ranges > 1e-9 * np.abs(march.high))
        if course is None or not small.any():
            break
        least = np.where(small, march.ranges / 3, least)  # the field stayed far smaller than in training
    return course


def _followed(march: March, progress: Progress, whole: bool, most: float) -> Course | None:
    system, times = march.system, march.system.setting.times
    course, done, stride, error = (
        Course(*np.zeros((2, len(times), *march.initial.shape))),
        1,
        1,
        0.0 * march.initial,
    )
    for step in march:
        now = step.stages[-1]
        if not course.count:
            course.fields[0] = np.where(system.stored, march.initial, now.field)
            course.knots.append(Knot(times[0], now.field, error))
        while done < len(times) and times[done] <= now.time:
            course.fields[done] = system.pinned(times[done], step.at(times[done]))
            course.rates[done] = step.rate(times[done])
            done += 1
        error = error + step.error
        if course.count and (course.count % stride == 0 or done == len(times)):
            course.knots.append(Knot(now.time, now.field, error))
            error = 0.0 * error
        if len(course.knots) > KNOTS and done < len(times):
            pairs = zip(course.knots[1::2], course.knots[2::2], strict=True)
            course.knots[1:] = [Knot(b.time, b.field, a.error + b.error) for a, b in pairs]
            stride *= 2
        course.count += 1
        course.steps += [step] * whole
        progress(now.time, (now.time - times[0]) / (times[-1] - times[0]))
        if course.count > most or march.corrections > 6 * most:
            return None
    course.corrections, course.residual = march.corrections, march.residual
    if not system.proportional:
        _conserve(system, course)
    return course


def _conserve(system: System, course: Course) -> None:
    """A content that bends is conserved by the steps, but not between them. A shift within the tolerance mends it."""
    setting = system.setting
    for name, own in setting.slices.items():
        reacts = any(term.part == "reaction" for term in system.own[name])
        if reacts or not system.contents[name] or setting.first[name].fixed.any() or setting.loaded(name):
            continue
        total = system.held_in(setting.times[0], course.fields[0])[:, own].sum(axis=0)
        for time, found in zip(setting.times[1:], course.fields[1:], strict=True):
            capacity = setting.space.integral(
                system.capacity(name, time, torch.from_numpy(found))[:, None]
            ).detach()
            slope = float(capacity.sum()) / system.sizes[name][1]
            for _ in range(3):
                found[:, own] -= (system.held_in(time, found)[:, own].sum(axis=0) - total) / slope


def _logged(time: float, share: float) -> None:
    stage(f"at t = {time:.4g}, {share:.0%} of the time", "marching")
