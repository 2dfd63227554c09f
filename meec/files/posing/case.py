"""A file and its options as a problem, with what leads back from it to the file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.domain import fields
from meec.files.domain.domain import Domain
from meec.files.domain.samples import Samples
from meec.files.domain.series import Series
from meec.files.notes import silence
from meec.files.options import ramps
from meec.files.options.setup import Memory, Setup
from meec.files.posing.conditions import amount
from meec.files.posing.field import PosedField, pose_field
from meec.files.posing.scales import Converter, time_factor

if TYPE_CHECKING:
    from meec.files.posing.changes import Changes
    from meec.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Wanted:
    """One field."""

    setup: Setup
    memory: Memory
    initial: tuple[Domain, str | None] | None = None  # the file at the start, and the value of --initial


@dataclass(frozen=True, eq=False)
class Case:
    series: Series
    fields: dict[str, PosedField]  # by the law's name for each, at the first time
    problem: Problem
    times: np.ndarray | None = None  # the problem's, in the file's unit
    time_unit: str | None = None  # which that is

    @property
    def first(self) -> PosedField:
        return next(iter(self.fields.values()))

    def own(self, name: str) -> np.ndarray:
        """(T, N, ...) the file's field at the problem's times; one row for a steady problem."""
        field = self.fields[name]
        return field.own[None] if self.times is None else self.series.field(field.name, self.times)


def make_case(
    series: Series, wanted: Mapping[str, Wanted], times: np.ndarray | None, unit: str | None
) -> Case:
    """The `times`, and those of the options' ramps, are in `unit`, or else in the law's."""
    memory = next(iter(wanted.values())).memory
    pace = 1.0 if times is None else time_factor(series.name, unit, memory)
    posed: dict[str, PosedField] = {}
    conditions, params = {}, dict[str, Any]()
    for name, own in wanted.items():
        setup = own.setup.model_copy(update={"params": []}) if posed else own.setup  # the fields share them
        first, changes = _followed(series, setup, own.memory, times, pace)
        posed[name] = replace(first, setup=own.setup)
        start = None if own.initial is None else _initial_state(first, *own.initial)
        conditions[name] = changes.conditions() | {"initial": start}
        params |= changes.params()
        if changes.any and times is not None and len(series.times) and ramps.reads_file(setup):
            _require_covered(series, setup, times)
    problem = _joined(
        next(iter(posed.values())).problem, conditions, params, None if times is None else times * pace
    )
    return Case(series, posed, problem, times, unit or memory.time_unit)


def _joined(
    first: Problem, conditions: Mapping[str, dict[str, Any]], params: dict[str, Any], times: np.ndarray | None
) -> Problem:
    """Only several fields are named in a problem, and one field at one time is its own."""
    arguments, *others = conditions.values()
    if times is None and not others:
        return first
    if others:
        arguments = {
            key: {name: own[key] for name, own in conditions.items() if own[key] is not None} or None
            for key in arguments
        }
    return replace(first, **arguments, params=params, times=times)


def _followed(
    series: Series, setup: Setup, memory: Memory, times: np.ndarray | None, pace: float
) -> tuple[PosedField, Changes]:
    """The field at the first time, and how its conditions go on from there."""

    def posed(domain: Domain, time: float) -> PosedField:
        return pose_field(domain, ramps.at_time(setup, time), memory, len(moments) > 1)

    if times is None:
        ramps.require_steady(setup)
        moments, tabled = np.zeros(1), False
        first = posed(series.read, 0.0)
    else:
        moments, tabled = _moments(series, setup, times)
        first = posed(series.at(times[0]), times[0])
    from meec.files.posing.changes import Changes  # after the first checks, since this loads slowly

    with silence():
        domains = (series.at(time) if ramps.reads_file(setup) else first.domain for time in moments[1:])
        later = [field.problem for field in map(posed, domains, moments[1:])]
    return first, Changes(moments * pace, [first.problem, *later], tabled, 0 if times is None else len(times))


def _moments(series: Series, setup: Setup, times: np.ndarray) -> tuple[np.ndarray, bool]:
    """When the conditions bend, up to the first such time past the end; and whether those are just the `times`."""
    corners = ramps.corners(setup)
    steps = series.times if ramps.reads_file(setup) else np.zeros(0)
    if not corners and len(steps) == len(times) and all(series.index(t) == k for k, t in enumerate(times)):
        return times, True
    moments = np.unique(np.r_[times[0], steps, corners])
    moments = moments[moments >= times[0]]
    return moments[: np.searchsorted(moments, times[-1]) + 1], False


def _require_covered(series: Series, setup: Setup, times: np.ndarray) -> None:
    for time in times[[0, -1]]:
        if series.index(time) is None and not series.times[0] < time < series.times[-1] and time:
            raise ValueError(
                f"The conditions of '{setup.field}' change from step to step in {series.name}, whose steps run from "
                f"t = {series.times[0]:g} to {series.times[-1]:g} and not to {time:g}. Keep --times within them, give "
                "the conditions as values, or hold one step's with --time."
            )


def _initial_state(field: PosedField, domain: Domain, text: str | None) -> np.ndarray:
    """In the law's unit, from --initial or else the file's own field. A measured field's gaps are filled."""
    name, rank = field.name, field.problem.rank
    if text is None and not domain.contents.has(name):
        raise ValueError(
            f"{domain.contents.name} has no '{name}' to start from. Give --initial VALUE: a number or a field's name."
        )
    like = np.zeros((len(domain.points), *[domain.dimension] * rank))
    units = Converter(domain, field.memory, field.scales, rank)
    values = amount(domain, text or name, like, f"--initial {text or name}", units.field)
    gaps = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if 0 < gaps.mean() < 0.5:
        filled = Samples(name, domain.points[~gaps], values[~gaps]).smoothed(domain.points[gaps])[0]
        values[gaps] = filled.reshape(values[gaps].shape)
    fields.require_finite(domain, values, f"the start of '{name}'", "Give it as --initial VALUE.")
    return field.scales.to_law(values)
