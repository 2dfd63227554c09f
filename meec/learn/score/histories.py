"""Frames under a law with memory: each specimen's are solved as one history, and then read as any steady run is."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from meec.errors import SolveError
from meec.laws.solid import Solid, is_plain
from meec.laws.term_law import LONE, TermLaw
from meec.laws.weights import Role
from meec.learn.data.frames import Frames
from meec.learn.score.curves import Curves
from meec.learn.score.hypothesis import MESH, Hypothesis
from meec.learn.score.physical import unphysical
from meec.models.tested import Travel
from meec.problem.schedules import stencil
from meec.solve.coupled import System
from meec.solve.history import History
from meec.solve.linearised import Change
from meec.solve.moments import Passed, history_of
from meec.solve.newton import Root
from meec.solve.path import Knot, Path, Recalled, recalled, replayed
from meec.solve.setting import Setting
from meec.solve.shadows import SAMPLED, Errors, Shadow
from meec.spaces.conditions import blended
from meec.spaces.space import Conditions, Inflow
from meec.xp import to_numpy

ROUGH, FINE = 3e-2, 4e-3  # the tolerance of a step, in a search and for its result
NUDGE = 1e-5  # of a number's size, for a slope by a difference
STEPS = 30  # for each frame. A trial law that needs more is a bad trial.


class Course(Setting):
    """The conditions of the frames, and between them."""

    def __init__(self, frames: Frames, settings: Sequence[Setting], finite: bool) -> None:
        first = settings[0]
        super().__init__(first.problem, first.space, [LONE], rotating=[LONE] * finite)
        cases = [replace(each.first[LONE], space=first.space) for each in settings]
        self.frames, self.cases = frames, [_completed(case, cases) for case in cases]
        self.times = np.unique(np.r_[0.0, frames.times])

    def _at(self, name: str, time: float) -> Conditions:
        (knots, weights), times, cases = self.frames.course, self.frames.times, self.cases
        rows, shares = stencil(knots, time, 2) if len(knots) > 1 else ([0], np.ones(1))
        values = sum(
            float(x) * case.values for x, case in zip(shares @ weights[rows], cases, strict=True) if x
        )
        if time <= times[0]:
            share = 1.0 if self.frames.sudden else time / times[0]
            loads = replace(cases[0].share(share), thrusts=[share * x for x in cases[0].thrusts], reached=1.0)
        else:
            rows, shares = stencil(times, time, 2)
            loads = blended([cases[row] for row in rows], shares.tolist())
        return self._posed(name, replace(loads, values=values + 0 * loads.values))

    @cached_property
    def stops(self) -> np.ndarray:
        return self.times


def _completed(case: Conditions, others: Sequence[Conditions]) -> Conditions:
    """With nothing of each kind of load that only the others have."""
    sources = (0 * each.source for each in others if each.source is not None)
    return replace(
        case,
        source=next(sources, None) if case.source is None else case.source,
        inflows=case.inflows
        or [Inflow(0 * x, 0 * y) for x, y in max((each.inflows for each in others), key=len)],
        thrusts=case.thrusts or [0 * x for x in max((each.thrusts for each in others), key=len)],
    )


class Histories:
    def __init__(
        self,
        frames: Sequence[Frames],
        curves: Curves,
        setting: Callable[[int, Hypothesis], Setting],
    ) -> None:
        """`curves` are like the frames, and set the priors and the starts. No law is scored on them."""
        self.frames, self.curves, self.setting, self.tolerance = frames, curves, setting, ROUGH
        self.courses: dict[tuple, Course] = {}

    def system(self, frames: Frames, hypothesis: Hypothesis, law: TermLaw) -> System:
        posing, finite = hypothesis.posing, bool(hypothesis.finite) or hypothesis.posing.hencky
        if (key := (frames.indices[0], posing.raising, posing.faceted, finite)) not in self.courses:
            self.courses[key] = Course(frames, [self.setting(k, hypothesis) for k in frames.indices], finite)
        return System(self.courses[key], law)

    def paths(self, hypothesis: Hypothesis, law: TermLaw, guesses: Sequence[Path] | None) -> list[Path]:
        """One for each run. They keep to the steps of the `guesses`, for a smooth misfit. Raises SolveError."""
        if fault := unphysical(Solid.of(law), self.curves.reach) if is_plain(law) else "it is not isotropic":
            raise SolveError(f"No material has this law: {fault}.")
        found = []
        for frames in self.frames:
            system = self.system(frames, hypothesis, law)
            plan = _plan([guesses[k] for k in frames.indices], system) if guesses else []
            most = STEPS * (1 + len(frames.runs))
            whole = recalled(History(system, self.tolerance, True, most, plan), lambda *_: None, True, False)
            assert whole.recalled is not None
            for field, case in list(zip(whole.fields, whole.recalled.cases, strict=True))[
                -len(frames.runs) :
            ]:
                own = replace(whole.recalled, cases=[case])
                found.append(
                    Path(
                        np.zeros(1), field[None], 0 * field[None], [Knot(0.0, field, 0 * field)], recalled=own
                    )
                )
        return found

    def changes(
        self, hypothesis: Hypothesis, wider: Hypothesis, paths: Sequence[Path]
    ) -> Iterator[tuple[Path, Change]]:
        """For each run, by the numbers of a `wider` hypothesis: the pull on the balance that moves the field as the
        history does. A further term is tried alone, and its constants are left to their priors."""
        law, sizes, tried = self.curves.law, self.curves.sizes(wider), {}
        for weight, places in wider.places.items():
            known = weight in hypothesis.weights
            larger = hypothesis.joined({weight: np.r_[0.0, wider.weights[weight][1:]]})
            for place, own in zip(places, larger.places[weight], strict=True):
                if weight != MESH and (known or (place == places[0] and weight.role is Role.PRODUCT)):
                    step = NUDGE * sizes[place] * (1 if known else 10)
                    tried[place] = law(larger).moved(step * (np.arange(len(larger.numbers)) == own)), step
        for frames in self.frames:
            system = self.system(frames, hypothesis, law(hypothesis))
            shadows = {place: Shadow(System(system.setting, other)) for place, (other, _) in tried.items()}
            rows = dict(enumerate(frames.indices, len(system.setting.times) - len(frames.runs)))
            for moment in replayed(system, paths[frames.indices[0]]):
                states = {place: shadow.at(moment) for place, shadow in shadows.items()}
                if moment.row is None:
                    solver = moment.solver
                elif moment.row in rows:
                    state, moved = moment.state, np.zeros((*moment.field.shape, len(wider.numbers)))
                    jacobian = state.jacobian().to_scipy()
                    for place, other in states.items():
                        through = (jacobian @ (to_numpy(other.field) - moment.field).ravel()).reshape(
                            moment.field.shape
                        )
                        change = to_numpy(other.balance - state.balance) * state.conditions.held
                        moved[..., place] = (change - through) / tried[place][1]
                    root = Root(state.field, state, 0, (state, solver))
                    yield replace(paths[rows[moment.row]], root=root), Change(state, 0 * moved, moved)

    def travels(self, hypothesis: Hypothesis, paths: Sequence[Path]) -> Iterator[Travel]:
        """Of each specimen."""
        for frames in self.frames:
            state = paths[frames.indices[-1]].state(
                self.system(frames, hypothesis, self.curves.law(hypothesis)), 0
            )
            yield Travel.of(to_numpy(history_of(state)))

    def errors(self, hypothesis: Hypothesis, paths: Sequence[Path]) -> Iterator[np.ndarray]:
        """(n, F) the discretisation's, for each run."""
        for frames in self.frames:
            system = self.system(frames, hypothesis, self.curves.law(hypothesis))
            errors, first = Errors(system), len(system.setting.times) - len(frames.runs)
            for moment in replayed(system, paths[frames.indices[0]]):
                error = errors.after(moment if len(frames.runs) <= SAMPLED else replace(moment, stop=False))
                yield from [error] * (moment.row is not None and moment.row >= first)


def _plan(guesses: Sequence[Path], system: System) -> list[Passed]:
    """The steps that they took, with each field moved as those of the frames have been."""
    known: Recalled | None = guesses[0].recalled
    if known is None or guesses[0].fields.shape[1:] != system.setting.held.shape:
        return []
    kept = [each for each in known.moments if each.row is not None]
    shifts = [0 * kept[0].field] * (len(kept) - len(guesses))
    shifts += [
        guess.fields[0] - each.field for guess, each in zip(guesses, kept[-len(guesses) :], strict=True)
    ]
    times, plan = np.array([each.instant.time for each in kept]), []
    for each in (each for each in known.moments if each.row is None):
        rows, weights = stencil(times, each.instant.time, 2) if len(times) > 1 else ([0], [1.0])
        shift = sum(x * shifts[row] for row, x in zip(rows, weights, strict=True))
        plan.append(each._replace(field=each.field + each.instant.share * shift))
    return plan
