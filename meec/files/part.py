"""A user's file as a part: from it come problems, and solutions go back into it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.domain import fields
from meec.files.domain.domain import Domain
from meec.files.domain.loading import Reading, load_domain
from meec.files.domain.series import Series
from meec.files.domain.touching import require_stated_contact
from meec.files.measured.courses import Example, example
from meec.files.measured.examples import observe
from meec.files.measured.records import Record
from meec.files.notes import warn
from meec.files.options.options import listed, parsed_times, require_steady
from meec.files.options.setup import NOTES_KEY, Memory, Setup, recall
from meec.files.posing.case import SystemCase
from meec.files.posing.field import Case, field_rank, make_case, stated_section
from meec.files.posing.overrides import merge_setup, require_support
from meec.files.posing.posing import for_fit, for_law, is_system, ranks_of, steady_options
from meec.files.posing.scales import law_units
from meec.files.results.guards import check_output
from meec.files.results.result import SystemResult
from meec.files.results.snapshot import Result, result_contents
from meec.files.writers import WRITERS, write_contents
from meec.files.writers.series import SERIES, check_folder, write_series

if TYPE_CHECKING:
    from meec.models.model import Model
    from meec.models.solution import Solution
    from meec.problem.problem import Problem

Options = str | Sequence[str]


def read(
    path: str | os.PathLike[str],
    *,
    time: float | None = None,
    length_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    spacing: float | None = None,
    weld: bool = False,
    marching: bool = False,
    positions: str | None = None,
) -> Part:
    """A mesh, a table or a solid. The options are those of `meec inspect`. A bad file raises ValueError.

    `marching` says that all the steps of a series will be used, so that no note says which one was read.
    """
    return Part(Path(path), Reading(length_unit, decimal, encoding, spacing, weld, time, marching, positions))


class Part:
    """Its points are the file's in order, less duplicates and those that no cell uses. A flat part is 2D."""

    def __init__(self, path: Path, reading: Reading, known: Domain | None = None) -> None:
        self.path, self.reading = path, reading
        self.domain: Domain = load_domain(path, reading, known)
        self.cases: list[Case] = []
        self.systems: list[SystemCase] = []

    @property
    def points(self) -> np.ndarray:
        """(N, d)"""
        return self.domain.points

    @property
    def cells(self) -> list[np.ndarray] | None:
        """A (C, k) array for each kind, in VTK's node order; simplices, if a kind cannot be solved on."""
        return self.domain.cells

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """At the points: (N,), (N, d) or (N, d, d), or else as stored. Data per cell are averaged."""
        found = {name: self.domain.gather(values) for name, values in self.domain.contents.fields.items()}
        for name, values in found.items():
            with suppress(ValueError):
                found[name] = fields.shaped(self.domain, values, name)
        return found

    @cached_property
    def sets(self) -> dict[str, np.ndarray]:
        """(N,) bool"""
        return {name: self.domain.gather(mask) > 0 for name, mask in self.domain.contents.sets.items()}

    @property
    def times(self) -> np.ndarray:
        """(T,) of the steps of a series; empty otherwise."""
        return np.array(self.domain.contents.times, float)

    def at(self, time: float) -> Part:
        """The step of a series at one of its `times`."""
        return Part(self.path, replace(self.reading, time=float(time)), self.domain)

    def series(self, name: str) -> np.ndarray:
        """(T, N, ...) a field at every step, on this step's points."""
        steps, moved = [], False
        for part in map(self.at, self.times) if len(self.times) > 1 else [self]:
            if not part.domain.numbered_like(self.domain):
                raise ValueError(
                    f"The steps of {self.path.name} have different meshes. Take each with part.at(time)."
                )
            moved |= not np.array_equal(part.points, self.points)
            steps.append(fields.field(part.domain, name))
        if moved:
            warn(
                f"The points of {self.path.name} move from step to step. part.at(time) gives each step's own."
            )
        return np.stack(steps)

    @cached_property
    def steps(self) -> Series:
        chosen = self.reading.time is not None
        return Series(
            self.domain, () if chosen else self.domain.contents.times, lambda time: self.at(time).domain
        )

    def problem(self, field: Options | None = None, *, model: Model | None = None, **options: Any) -> Problem:
        """The options are those of `meec fit`, in its words: `fixed=["left=0"]`, `geometry="plane-stress"`.

        With `model`, the problem is as `meec predict` makes it: in the law's units, with what carries over from
        the fit. `times` and `initial`, or `transient=True` for the file's own, put it in time.
        """
        names = listed(field)
        if is_system(model, names, options):
            return self.system(names, model, options).problem
        return self.case(names[0] if names else None, model=model, **steady_options(options)).problem

    def system(self, names: Sequence[str], model: Model | None, options: Mapping[str, Any]) -> SystemCase:
        """As `case`, in time or for several fields."""
        require_stated_contact(self.domain, bool(options.get("apart")))
        if model is None:
            times = self.steps.times if options.get("transient") else options.get("times")
            given = {key: value for key, value in options.items() if key not in ("times", "transient")}
            ranks = ranks_of(self.domain, names or ["u"])
            found = for_fit(self.steps, ranks, given, None if times is None else parsed_times(times))[0]
        else:
            found = for_law(self.steps, model, names, options)
        self.systems.append(found)
        return found

    def example(
        self,
        names: Sequence[str],
        table: Path | None,
        options: Mapping[str, Any],
        memories: Mapping[str, Memory] | None,
    ) -> Example:
        require_stated_contact(self.domain, bool(options.get("apart")))
        timed = bool(options.get("transient"))
        record = None if table is None else Record.read(table, self.reading, self.domain, names, timed)
        return example(self.steps, record, names, options, memories)

    def measurements(
        self,
        field: Options,
        *,
        measured: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
        reaction: Options = (),
        **options: Any,
    ) -> tuple[list[Problem], list[Any]]:
        """The problems and the measurements of `meec fit`, one for each load step: `meec.fit(*these)`.

        The field is the part's own, or that of the `measured` tables. A camera's points get a mesh of their own.
        """
        tables = [measured] if isinstance(measured, str | os.PathLike) else measured
        if is_system(None, names := listed(field), options) or self.domain.dimension == 1:
            given = {**options, "reaction": reaction}
            found = [self.example(names, Path(table), given, None) for table in tables]
            found = found or [self.example(names, None, given, None)]
            return [each.case.problem for each in found], [each.measurement for each in found]
        observations, _ = observe(
            [((self.path, self.reading), self.domain)],
            [Path(table) for table in tables],
            Setup.of(names[0], steady_options(options)),
            [reaction] if isinstance(reaction, str) else reaction,
        )
        return [each.case.problem for each in observations], [each.measurement for each in observations]

    def case(
        self,
        field: str | None = None,
        *,
        model: Model | None = None,
        **options: Any,
    ) -> Case:
        """The problem, with what leads back from it to the file."""
        setup = Setup.of(field, options)
        require_steady(setup)
        require_stated_contact(self.domain, setup.apart)
        if model is None:
            setup, rank = stated_section(setup, self.domain), None
            memory = law_units(self.domain, setup, field_rank(self.domain, setup))
        else:
            memory = recall(model.notes)
            rank = (
                model.signature.rank if model.signature else memory.rank if NOTES_KEY in model.notes else None
            )
            setup = merge_setup(
                setup,
                field and setup.field,
                memory.model_copy(update={"rank": rank or 0}),
                model,
                self.domain,
                setup.states_conditions,
            )
            require_support(setup, memory, model)
        self.cases.append(make_case(self.domain, setup, rank, memory))
        return self.cases[-1]

    def result(self, solution: Solution, compare: bool = False) -> Result:
        """A solution in the file's units. With `compare`, beside the file's own field."""
        if len(solution.values) != len(self.points):
            raise ValueError(
                f"The solution has {len(solution.values)} points, and {self.path.name} {len(self.points)}."
            )
        case = next((case for case in self.cases if case.problem is solution.problem), None)
        if case is None:  # the user's own problem, or a changed one
            case = self.cases[-1] if self.cases else Case.plain(self.domain, solution.problem)
        return Result.of(case, solution, compare)

    def write(self, path: str | os.PathLike[str], solution: Solution, compare: bool = False) -> None:
        """To .vtu, or in time .pvd; or to .csv, .tsv or .parquet. The file read is never replaced."""
        path, times = Path(path), getattr(solution, "times", None)
        check_output("The output", path, [self.path], WRITERS if times is None else SERIES)
        check_folder(path, [self.path])
        pad = path.suffix.lower() in (".vtu", ".pvd")
        if not getattr(solution.problem, "compound", False):
            write_contents(path, result_contents(self.result(solution, compare), pad))
        elif times is None:
            write_contents(path, next(self.course(solution, compare).contents(pad)))
        else:
            course = self.course(solution, compare)
            write_series(path, course.times, course.contents(pad), course.case.time_unit)

    def course(self, solution: Solution, compare: bool = False) -> SystemResult:
        """As `result`, in time or for several fields."""
        problem = solution.problem
        if len(problem.points) != len(self.points):
            raise ValueError(
                f"The solution has {len(problem.points)} points, and {self.path.name} {len(self.points)}."
            )
        case = next((case for case in self.systems if case.problem is problem), None)
        if case is None:  # the user's own problem
            cases = {
                name: replace(Case.plain(self.domain, own.problem), setup=Setup(field=name))
                for name, own in problem.fields.items()
            }
            alike = self.systems and self.systems[-1].cases.keys() == cases.keys()
            lone = self.systems and len(cases) == 1 == len(self.systems[-1].cases)
            case = SystemCase(
                self.steps,
                self.systems[-1].cases if alike or lone else cases,
                problem,
                problem.times,
                self.systems[-1].first.memory.time_unit if self.systems else self.steps.unit,
            )
        return SystemResult.of(case, solution, compare)
