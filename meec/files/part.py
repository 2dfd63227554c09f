"""A user's file as a part: from it come problems, and solutions go back into it."""

from __future__ import annotations

import os
from collections.abc import Sequence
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
from meec.files.domain.touching import require_joined
from meec.files.domain.wrapping import open_axis
from meec.files.notes import note, silence, warn
from meec.files.options.places import parsed_sensors, place_pairs
from meec.files.options.request import Request, listed
from meec.files.options.setup import CONDITIONS, JOINS, Memory, recall
from meec.files.posing.case import Case
from meec.files.posing.field import PosedField
from meec.files.posing.posing import for_law, for_part
from meec.files.results.result import Result, check_result

if TYPE_CHECKING:
    from meec.files.measured.examples import Specimen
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
    apart: bool = False,
    extent: str | None = None,
    sensor: Options = (),
    field: Options = "T",
) -> Part:
    """A mesh, a table or a solid. The options are those of `meec inspect`. A bad file raises ValueError.

    `marching` says that all the steps of a series will be used, so that no note says which one was read.
    A logger's table has a `sensor` for each column, as in "TC1=0.01,0", and those read the `field`.
    """
    sensors = parsed_sensors(listed(sensor), listed(field), length_unit)
    return Part(
        Path(path),
        Reading(
            length_unit, decimal, encoding, spacing, weld, time, marching, positions, apart, extent, sensors
        ),
    )


class Part:
    """Its points are the file's in order, less duplicates and those that no cell uses. A flat part is 2D."""

    def __init__(self, path: Path, reading: Reading, known: Domain | None = None) -> None:
        self.path, self.reading = path, reading
        self.domain: Domain = load_domain(path, reading, known)
        self.cases: list[Case] = []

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
        return self.case(Request.of(field, options), model).problem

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
        from meec.files.measured.examples import pose_examples  # a prediction need not load it

        tables = [measured] if isinstance(measured, str | os.PathLike) else measured
        request = Request.of(field, options)
        tables = tables or [self.path] * (self.reading.extent is not None)
        specimen = self.under(request).specimen()
        examples = pose_examples([specimen], [*map(Path, tables)], request, listed(reaction))
        return [each.case.problem for each in examples], [each.measurement for each in examples]

    def write(self, path: str | os.PathLike[str], solution: Solution, compare: bool = False) -> None:
        """To .vtu, or in time .pvd; or to .csv, .tsv or .parquet. The file read is never replaced."""
        case = self._case_of(solution.problem)
        check_result("The output", Path(path), [self.path], case)
        Result.of(case, solution, compare).write(Path(path))

    def under(self, request: Request, model: Model | None = None) -> Part:
        """As its joins need it: those that are stated, or that carry over from a fit. And with the sensors' places."""
        memory = recall({} if model is None else model.notes)
        joins = {flag: listed(request.options.get(flag)) for flag in JOINS}
        if not request.states(*CONDITIONS):
            joins = {
                flag: [x for own in (memory, *memory.others) for x in getattr(own.setup, flag)]
                for flag in JOINS
            }
        reading = replace(
            self.reading,
            contacts=place_pairs("contact", joins["contact"]),
            wrapped=self._open(
                place_pairs("periodic", joins["periodic"]), request.names or [memory.setup.field], memory
            ),
            sensors=parsed_sensors(request.sensors, request.names or ["T"], self.reading.length_unit)
            or self.reading.sensors,
        )
        if reading == self.reading:
            return self
        with silence():
            return Part(self.path, reading, self.domain)

    def _open(
        self, pairs: Sequence[tuple[str, str]], names: Sequence[str], memory: Memory
    ) -> tuple[int, ...]:
        """The periodic axes that leave out their last row. Where the field does not show it, they do as the fit's."""
        if not pairs or self.domain.contents.blocks:
            return ()
        values, axes = None, []
        if self.domain.contents.has(names[0]):
            times = self.steps.times[:: 1 + len(self.steps.times) // 8]
            values = (
                np.moveaxis(self.steps.field(names[0], times), 0, 1)
                if len(times)
                else fields.field(self.domain, names[0])
            )
        for pair in pairs:
            axis, gapped = open_axis(self.domain, pair, values)
            if axis is not None and (memory.wrapped if gapped is None else gapped):
                note(
                    f"{self.path.name} is taken to repeat one step past {self.domain.letters[axis]}max, and not at it."
                )
                axes.append(axis)
        return tuple(dict.fromkeys(axes))

    def specimen(self) -> Specimen:
        """Every problem is posed on this, so it is here that a part is refused for faces that touch."""
        if not self.reading.apart:
            require_joined(self.domain)
        return (self.path, self.reading), self.steps

    def case(self, request: Request, model: Model | None) -> Case:
        """The problem, with what leads back from it to the file."""
        _, series = self.under(request, model).specimen()
        self.cases.append(for_part(series, request) if model is None else for_law(series, request, model))
        return self.cases[-1]

    def _case_of(self, problem: Problem) -> Case:
        """A problem of the user's own, or a changed one, has the names and the units of the last one posed."""
        for case in self.cases:
            if case.problem is problem:
                return case
        if len(problem.points) != len(self.points):
            raise ValueError(
                f"The solution has {len(problem.points)} points, and {self.path.name} {len(self.points)}."
            )
        posed = {
            name: PosedField.plain(self.domain, name, own.problem) for name, own in problem.fields.items()
        }
        last = self.cases[-1].fields if self.cases else {}
        if last.keys() == posed.keys() or len(last) == 1 == len(posed):
            posed = {name: last.get(name, self.cases[-1].first) for name in posed}
        unit = self.cases[-1].first.memory.time_unit if self.cases else self.steps.unit
        return Case(self.steps, posed, problem, problem.times, unit)
