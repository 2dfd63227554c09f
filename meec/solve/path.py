"""A system followed through its problem's times. A steady problem is a path of one step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.linalg.solver import Solver
from meec.progress import stage
from meec.solve import history
from meec.solve.coupled import System
from meec.solve.march import TOLERANCE, March, Step
from meec.solve.moments import Instant, Moment, Passed, closed, posed
from meec.solve.newton import Root
from meec.solve.shadows import Errors
from meec.solve.steady import balanced
from meec.spaces.space import Conditions, State
from meec.xp import to_numpy

KNOTS = 48  # at most; at least half as many, if there were so many steps. More follow an oscillation better.
LEAST = 0.02  # of a field's typical size: the range that its first steps' errors count against

Progress = Callable[[float, float], None]  # of the time reached, and its share of the whole


@dataclass
class Knot:
    time: float
    field: np.ndarray  # (n, F)
    error: np.ndarray  # (n, F) what the steps since the knot before added to the field's error


@dataclass
class Recalled:
    tolerance: float
    cases: list[Conditions] = field(default_factory=list)  # at the kept times, with the histories before them
    errors: list[np.ndarray] = field(default_factory=list)  # likewise (n, F), if they were asked for
    causes: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (n,) of those
    moments: list[Passed] = field(default_factory=list)  # only if they were asked for
    unstable: Instant | None = None
    unloads: bool = False


@dataclass
class Path:
    """The fields at the problem's times, and at a bounded number of the march's own."""

    times: np.ndarray  # (T,); one zero if steady
    fields: np.ndarray  # (T, n, F) over the system's amplitudes
    rates: np.ndarray  # (T, n, F) their derivatives by time; zero at the first
    knots: list[Knot] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)  # only if they were asked for
    count: int = 0  # of steps in time
    corrections: int = 0
    residual: float = 0.0  # the most that Newton's method left: in time, over the field's range
    root: Root | None = None  # of a steady problem, with its state and its factors
    recalled: Recalled | None = None  # of a solid with memory

    @classmethod
    def steady(cls, root: Root) -> Path:
        fields = to_numpy(root.field)[None]
        knots = [Knot(0.0, fields[0], 0 * fields[0])]
        return cls(np.zeros(1), fields, 0 * fields, knots, [], 0, root.iterations, root.state.error, root)

    def state(self, system: System, index: int) -> State:
        if self.recalled is not None:
            return system.under(self.recalled.cases[index], self.fields[index])
        return self.root.state if self.root else system.state(self.times[index], self.fields[index])


def follow(
    system: System,
    start: np.ndarray,
    tolerance: float | None = None,
    progress: Progress | None = None,
    *,
    known: tuple[State, Solver] | None = None,
    whole: bool = False,
    most: float = np.inf,
    euler: int = 0,
) -> Path:
    """From the initial fields, or from a guess of the steady ones, whose factors may be `known`. Raises SolveError.

    A march keeps every step if `whole`, and fails after the `most` steps. `euler` is that of March.
    """
    if system.remembering is not None:
        return recalled(history.History(system, tolerance or history.TOLERANCE), progress, whole)
    tolerance = tolerance or TOLERANCE
    if system.setting.times is None:
        return Path.steady(balanced(system, start, known))
    least = np.full(start.shape[1], LEAST)
    for _ in range(2):
        march = March(system, start, tolerance, least, euler)
        path = _recorded(march, progress or _logged, whole, most)
        small = (march.ranges < least / 3) & (march.ranges > 1e-9 * np.abs(march.high))
        if not small.any():
            break
        least = np.where(small, march.ranges / 3, least)  # the field stayed far smaller than in training
    return path


def recalled(steps: history.History, progress: Progress | None, whole: bool, estimating: bool = True) -> Path:
    times, found, errors, fields = steps.times, Recalled(steps.tolerance), Errors(steps.system), []
    for moment in steps:
        error, (time, share) = errors.after(moment) if estimating else 0 * moment.field, moment.instant
        if whole:
            found.moments.append(
                Passed(
                    moment.instant,
                    moment.memory.lapse,
                    moment.memory.pace,
                    moment.field,
                    moment.row,
                    moment.stop,
                )
            )
        if moment.row is not None:
            fields.append(moment.field)
            found.cases.append(moment.state.conditions)
            found.errors.append(error)
        elif len(times) > 1:
            (progress or _logged)(time, (time - times[0]) / (times[-1] - times[0]))
        else:
            stage(f"at {share:.0%} of the load", "solving")
    found.causes, found.unstable, kept = errors.causes, steps.unstable, np.array(fields)
    found.unloads = steps.unloads
    knots = [Knot(times[-1], kept[-1], 0 * kept[-1])]
    return Path(times, kept, 0 * kept, knots, [], steps.count, steps.corrections, steps.residual, None, found)


def replayed(system: System, path: Path) -> Iterator[Moment]:
    """The moments of a history once more: from its own, if it has kept them."""
    assert path.recalled is not None
    if not path.recalled.moments:
        yield from history.History(system, path.recalled.tolerance)
        return
    past, last = system.recalling.rest(system.space.radii), None
    for instant, lapse, pace, nodal, row, stop in path.recalled.moments:
        if last is not None and last.instant == instant:
            yield replace(last, row=row)
            continue
        state = system.under(posed(system, instant, past.after(lapse, pace)), nodal)
        yield (last := Moment(instant, state, row, stop=stop))
        past = closed(system, state.conditions, state.field) if row is None else past


def _recorded(march: March, progress: Progress, whole: bool, most: float) -> Path:
    system, times = march.system, march.system.setting.times
    fields, rates = np.zeros((2, len(times), *march.initial.shape))
    path, done, stride, error = Path(times, fields, rates), 1, 1, 0.0 * march.initial
    for step in march:
        now = step.stages[-1]
        if not path.count:
            path.fields[0] = np.where(system.stored, march.initial, now.field)
            path.knots.append(Knot(times[0], now.field, error))
        while done < len(times) and times[done] <= now.time:
            path.fields[done] = system.pinned(times[done], step.at(times[done]))
            path.rates[done] = step.rate(times[done])
            done += 1
        error = error + step.error
        if path.count and (path.count % stride == 0 or done == len(times)):
            path.knots.append(Knot(now.time, now.field, error))
            error = 0.0 * error
        if len(path.knots) > KNOTS and done < len(times):
            pairs = zip(path.knots[1::2], path.knots[2::2], strict=True)
            path.knots[1:] = [Knot(b.time, b.field, a.error + b.error) for a, b in pairs]
            stride *= 2
        path.count += 1
        path.steps += [step] * whole
        progress(now.time, (now.time - times[0]) / (times[-1] - times[0]))
        if path.count > most or march.goal.corrections > 6 * most:
            raise SolveError(
                f"The march stopped at t = {now.time:.6g}, after the {most:.0f} steps that it may take."
            )
    path.corrections, path.residual = march.goal.corrections, march.goal.residual
    if not system.proportional:
        _conserve(system, path)
    return path


def _conserve(system: System, path: Path) -> None:
    """A content that bends is conserved by the steps, but not between them. A shift within the tolerance mends it."""
    setting = system.setting
    for name, own in setting.slices.items():
        closed = system.stores[name] and not system.law.reacts(name) and not setting.first[name].fixed.any()
        if not closed or setting.loaded(name):
            continue
        total = system.held_in(setting.times[0], path.fields[0])[:, own].sum(axis=0)
        for time, found in zip(setting.times[1:], path.fields[1:], strict=True):
            capacity = xp.detach(setting.space.integral(system.capacity(name, time, found)[:, None]))
            slope = float(capacity.sum()) / system.sizes[name][1]
            for _ in range(3):
                found[:, own] -= (system.held_in(time, found)[:, own].sum(axis=0) - total) / slope


def _logged(time: float, share: float) -> None:
    stage(f"at t = {time:.4g}, {share:.0%} of the time", "marching")
