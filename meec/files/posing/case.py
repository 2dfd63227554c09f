"""One file and its options as a problem in time, or of several fields."""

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
from meec.files.options import options
from meec.files.options.setup import Memory, Setup
from meec.files.posing.conditions import amount
from meec.files.posing.field import Case, make_case
from meec.files.posing.scales import Converter, time_factor

if TYPE_CHECKING:
    from meec.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Wanted:
    """One field."""

    setup: Setup
    memory: Memory
    initial: tuple[Domain, str | None] | None = None  # the file at the start, and the value of --initial


@dataclass(frozen=True, eq=False)
class SystemCase:
    series: Series
    cases: dict[str, Case]  # by the law's name for each field, at the first time
    problem: Problem
    times: np.ndarray | None = None  # the problem's, in the file's unit
    time_unit: str | None = None  # which that is

    @property
    def first(self) -> Case:
        return next(iter(self.cases.values()))

    def own(self, name: str) -> np.ndarray:
        """(T, N, ...) the file's field at the problem's times; one row for a steady problem."""
        case, times = self.cases[name], self.times
        return case.own[None] if times is None else self.series.field(case.field, times)


def make_system(
    series: Series, wanted: Mapping[str, Wanted], times: np.ndarray | None, unit: str | None
) -> SystemCase:
    """The `times`, and those of the options' ramps, are in `unit`, or else in the law's."""
    from meec.problem.problem import Problem  # imports torch

    memory = next(iter(wanted.values())).memory
    pace = 1.0 if times is None else time_factor(series.name, unit, memory)
    cases, given, params = {}, {}, None
    for name, own in wanted.items():
        setup = own.setup if params is None else own.setup.model_copy(update={"params": []})
        cases[name], changes = _followed(series, replace(own, setup=setup), times, pace)
        given[name] = changes.conditions()
        given[name]["initial"] = None if own.initial is None else initial_state(cases[name], *own.initial)
        params = changes.params() if params is None else params
        if changes.any and times is not None and len(series.times) and options.reads_file(setup):
            _require_covered(series, setup, times)
    arguments: dict[str, Any] = next(iter(given.values()))
    if len(given) > 1:
        arguments = {
            key: {k: x[key] for k, x in given.items() if x[key] is not None} or None for key in arguments
        }
    first = next(iter(cases.values())).problem
    shared = ("points", "boundary", "cells", "volume", "geometry", "thickness", "method", "regions")
    problem = Problem(
        **{key: getattr(first, key) for key in shared},
        **arguments,
        params=params or {},
        times=None if times is None else times * pace,
    )
    return SystemCase(series, cases, problem, times, unit or memory.time_unit)


def _followed(series: Series, own: Wanted, times: np.ndarray | None, pace: float) -> tuple[Case, Any]:
    from meec.files.posing.changes import Changes

    def case(domain: Domain, time: float) -> Case:
        return make_case(domain, options.at_time(own.setup, time), own.memory.rank, own.memory)

    if times is None:
        options.require_steady(own.setup)
        first = case(series.read, 0.0)
        return first, Changes(np.zeros(1), [first.problem], False)
    corners = options.corners(own.setup)
    steps = series.times if options.reads_file(own.setup) else np.zeros(0)
    moments = np.unique(np.r_[times[0], steps, corners])
    tabled = (
        not corners and len(steps) == len(times) and all(series.index(t) == k for k, t in enumerate(times))
    )
    moments = (
        times
        if tabled
        else moments[moments >= times[0]][: np.searchsorted(moments[moments >= times[0]], times[-1]) + 1]
    )
    first = case(series.at(times[0]), times[0])
    with silence():
        later = [case(series.at(time) if len(steps) else first.domain, time).problem for time in moments[1:]]
    return replace(first, setup=own.setup), Changes(moments * pace, [first.problem, *later], tabled)


def _require_covered(series: Series, setup: Setup, times: np.ndarray) -> None:
    for time in times[[0, -1]]:
        if series.index(time) is None and not series.times[0] < time < series.times[-1] and time:
            raise ValueError(
                f"The conditions of '{setup.field}' change from step to step in {series.name}, whose steps run from "
                f"t = {series.times[0]:g} to {series.times[-1]:g} and not to {time:g}. Keep --times within them, give "
                "the conditions as values, or hold one step's with --time."
            )


def initial_state(case: Case, domain: Domain, text: str | None) -> np.ndarray:
    """In the law's unit, from --initial or else the file's own field. A measured field's gaps are filled."""
    name, rank = case.field, case.problem.rank
    if text is None and not domain.contents.has(name):
        raise ValueError(
            f"{domain.contents.name} has no '{name}' to start from. Give --initial VALUE: a number or a field's name."
        )
    like = np.zeros((len(domain.points), *[domain.dimension] * rank))
    units = Converter(domain, case.memory, case.scales, rank)
    values = amount(domain, text or name, like, f"--initial {text or name}", units.field)
    gaps = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if 0 < gaps.mean() < 0.5:
        filled = Samples(name, domain.points[~gaps], values[~gaps]).smoothed(domain.points[gaps])[0]
        values[gaps] = filled.reshape(values[gaps].shape)
    fields.require_finite(domain, values, f"the start of '{name}'", "Give it as --initial VALUE.")
    return case.scales.to_law(values)
