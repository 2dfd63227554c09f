"""The training data: each problem on its discretisation, beside what was seen of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from meec import xp
from meec.laws.scales import ParamScale
from meec.laws.signature import Signature
from meec.laws.term_law import LONE
from meec.learn.data.curves import Record
from meec.learn.data.given import Known, checked_known
from meec.learn.data.seen import Seen, observed
from meec.models.arguments import detached, require_lists
from meec.problem.joins import contacts_of
from meec.problem.problem import Problem
from meec.problem.regions import PerCell
from meec.problem.unknowns import Unknown, unknowns
from meec.solve.binding import law_signature
from meec.solve.kept import Tables
from meec.solve.setting import Setting, steady_problems
from meec.spaces.choice import discretised
from meec.spaces.space import Space
from meec.xp import to_numpy

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex

ENDLESS = 100  # times as far as its sensors: a bar that runs further stands for one without an end


@dataclass(frozen=True, eq=False)
class Run:
    given: Problem
    problem: Problem  # the same, with any noise smoothed out of its fixed values
    seen: Mapping[str, Seen]
    complex: Complex | None
    method: str
    spaces: dict[tuple[bool, str | None], Space] = field(default_factory=dict)

    @property
    def times(self) -> np.ndarray:
        return np.zeros(1) if self.problem.times is None else self.problem.times

    def space(self, raising: bool = True, problem: Problem | None = None) -> Space:
        """Without `raising`, first-order cells stay as they are. Another `problem` may differ in its geometry."""
        problem = problem or self.problem
        if (key := (raising or not self.space().raised, problem.geometry)) not in self.spaces:
            built = [] if contacts_of(steady_problems(problem)) else self.spaces.values()
            complex = next((space.complex for space in built), self.complex)
            self.spaces[key] = discretised(
                steady_problems(problem), complex, self.method, raising=raising, tensors=False
            )
        return self.spaces[key]

    @cached_property
    def setting(self) -> Setting:
        return Setting(self.problem, self.space())

    @cached_property
    def unknown(self) -> list[Unknown]:
        return unknowns(self.problem)

    @cached_property
    def coarse(self) -> Setting:
        """On the user's own nodes."""
        return Setting(self.problem, self.space(False)) if self.space().raised else self.setting

    def seeing(self, seen: Mapping[str, Seen], fixed: Mapping[str, np.ndarray] | None = None) -> Run:
        """With more known of the data, and with those fixed values in place of the given ones."""
        if fixed is None:
            return replace(self, seen=seen)
        return replace(self, seen=seen, problem=with_values(self.given, fixed))


def with_values(problem: Problem, fixed: Mapping[str, np.ndarray]) -> Problem:
    if not fixed or not problem.named:
        return replace(problem, values=next(iter(fixed.values()))) if fixed else problem
    given = (
        problem.values
        if isinstance(problem.values, Mapping)
        else dict.fromkeys(problem.fields, problem.values)
    )
    return replace(problem, values={**given, **fixed})


@dataclass(frozen=True, eq=False)
class Data:
    runs: Sequence[Run]
    signature: Signature
    noise: Mapping[str, float]  # by field, the standard deviation that the user stated
    curves: Sequence[Record] = ()  # of a lone solid. There need be no runs beside them.
    known: Known = field(default_factory=dict)
    factorised: Tables = field(default_factory=Tables)  # which all the searches on them share

    @classmethod
    @xp.tracking(False)
    def of(
        cls,
        problems: Sequence[Problem],
        solutions: Sequence[Any],
        complexes: Sequence[Complex] | None,
        method: str,
        noise: float | Mapping[str, float] | None = None,
        known: Mapping[str, float] | None = None,
    ) -> Data:
        require_lists(problems, solutions, complexes)
        signature, runs = law_signature(problems[0], True), []
        for index, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
            try:
                signature.require(law_signature(problem, True))
                if _ranks(problem) != _ranks(problems[0]):
                    raise ValueError(
                        f"its fields are {list(problem.fields)}, of other names, ranks or order."
                    )
            except ValueError as error:
                raise ValueError(f"problems[{index}] does not match problems[0]: {error}") from None
            seen = observed(name := f"solutions[{index}]", problem := problem.detached(), solution)
            run = Run(
                problem, problem, seen, None if complexes is None else detached(complexes[index]), method
            )
            if run.setting.held[run.space().originals].all():
                raise ValueError(
                    f"problems[{index}] has every point fixed, which leaves nothing to learn from."
                )
            runs.append(run.seeing({key: each.on(run.space(), name) for key, each in seen.items()}))
            _require_change(name, runs[-1])
        return cls(runs, signature, _stated(noise, runs[0]), (), checked_known(known, problems, signature))

    def subset(self, indices: Sequence[int]) -> Data:
        return replace(self, runs=[self.runs[index] for index in indices])

    @property
    def seen(self) -> list[Seen]:
        return [seen for run in self.runs for seen in run.seen.values()]

    @property
    def fields(self) -> dict[str, int]:
        """The rank of each."""
        return dict(_ranks(self.runs[0].problem)) if self.runs else {LONE: 1}

    @cached_property
    def stored(self) -> list[str]:
        """The fields that have a content."""
        return [
            name
            for name in self.fields
            if any(run.problem.fields[name].initial is not None for run in self.runs)
        ]

    @cached_property
    def unknown(self) -> dict[str, Unknown]:
        """The amounts of conditions that are to be found, by name."""
        return {each.name: each for run in self.runs for each in run.unknown}

    @cached_property
    def loaded(self) -> list[str]:
        """The fields that have a load whose amount is known."""
        return [name for name in self.fields if any(run.setting.loaded(name) for run in self.runs)]

    @cached_property
    def sources(self) -> dict[str, float]:
        """The mean source of each scalar field that has one in every run."""
        given = {name: [run.problem.fields[name].problem.source for run in self.runs] for name in self.fields}
        return {
            name: float(np.mean([to_numpy(x.values if isinstance(x, PerCell) else x).mean() for x in each]))
            for name, each in given.items()
            if not self.fields[name] and all(x is not None for x in each)
        }

    @cached_property
    def scaled(self) -> list[str]:
        """The fields whose balance has a known size: from a load, a measured reaction, a curve or a constant."""
        weighed = {
            name for run in self.runs for name, seen in run.seen.items() if np.nan_to_num(seen.totals).any()
        }
        weighed |= {field for field, name, _ in self.known if name != "nu"}
        return [name for name in self.fields if name in self.loaded or name in weighed or self.curves]

    @property
    def noisy(self) -> bool:
        return any(seen.levels is not None for seen in self.seen)

    @property
    def measured(self) -> bool:
        """Whether the data are anything but whole, clean solutions."""
        return self.noisy or not all(seen.whole for seen in self.seen)

    @property
    def probes(self) -> int:
        """The count of sensors, where each field has too few to show how they differ from each other."""
        return sum(seen.records.shape[3] for seen in self.seen)

    def gains(self, seen: Seen) -> np.ndarray:
        """(T, M, F, probes) how its values grow with the gain of each of those."""
        before = sum(each.records.shape[3] for each in takewhile(lambda each: each is not seen, self.seen))
        after = self.probes - before - seen.records.shape[3]
        return np.pad(seen.records, [(0, 0)] * 3 + [(before, after)])

    @property
    def dimension(self) -> int:
        """Of the parts, which may be less than the law's."""
        return min((run.problem.dimension for run in self.runs), default=3)

    @cached_property
    def length(self) -> float:
        """Of the largest part. Ground that goes on without end counts only some way past its sensors."""
        whole = max(float(np.ptp(run.space().points, axis=0).max()) for run in self.runs)
        start = min(float(run.space().points.min()) for run in self.runs)
        seen = max(float(each.points.max()) for each in self.seen) - start
        return 3 * seen if self.dimension == 1 and whole > ENDLESS * seen > 0 else whole

    @property
    def duration(self) -> float:
        return max(float(np.ptp(run.times)) for run in self.runs) or 1.0

    @property
    def effort(self) -> int:
        """Of one solve of all the runs, in unknowns of a 2D part."""
        return sum(run.setting.held.size * max(run.problem.dimension - 1, 1) ** 2 for run in self.runs)

    def bounds(self, name: str) -> tuple[float, float]:
        """Of all that is known of a field; for a vector, of its size."""
        pieces = [np.zeros(0)]
        for run in self.runs:
            field, seen = run.problem.fields[name], run.seen.get(name)
            values = [] if seen is None else [seen.deformation.reshape(-1, seen.values.shape[2])]
            if not (seen and seen.floats):
                values.append(
                    np.where(
                        field.problem.held, np.reshape(field.problem.values, field.problem.held.shape), np.nan
                    )
                )
            values += [] if field.initial is None else [np.reshape(field.initial, field.problem.held.shape)]
            every = np.concatenate(values)
            pieces.append(
                np.linalg.norm(np.nan_to_num(every), axis=1) if self.fields[name] else every[~np.isnan(every)]
            )
        every = np.concatenate(pieces)
        return (float(every.min()), float(every.max())) if every.size else (0.0, 1.0)

    @cached_property
    def params(self) -> dict[str, ParamScale]:
        """From the sites, over some of the times."""
        pieces: dict[str, list[np.ndarray]] = {}
        for run in self.runs:
            name, field = next(iter(run.problem.fields.items()))
            moving = any(key[0] == "params" for key in field.changing)
            setting = (
                Setting(run.problem, run.space(), list(self.fields)) if self.signature.params else run.setting
            )
            for time in run.times[:: 1 + len(run.times) // 20 if moving else len(run.times)]:
                for key, values in setting.at(time)[name].params.items():
                    pieces.setdefault(key, []).append(to_numpy(values))
        return {key: ParamScale.of(np.concatenate(each)) for key, each in pieces.items()}


def _ranks(problem: Problem) -> list[tuple[str, int]]:
    return [(name, field.problem.rank) for name, field in problem.fields.items()]


def _require_change(name: str, run: Run) -> None:
    for key, seen in run.seen.items():
        initial = run.problem.fields[key].initial
        start = [] if initial is None else [np.reshape(initial, seen.given.shape)]
        known = seen.values if seen.whole else [*seen.values, seen.given, *start]
        columns = [column[~np.isnan(column)] for column in np.concatenate(known).T]
        spans, sizes = np.array([(np.ptp(x), np.abs(x).max()) for x in columns if len(x)]).T
        if spans.max() <= 1e-13 * sizes.max():
            what = f" has {key}" if len(run.problem.fields) > 1 else " is"
            raise ValueError(f"{name}{what} the same everywhere, which says nothing about a law.")


def _stated(noise: float | Mapping[str, float] | None, run: Run) -> dict[str, float]:
    if noise is None:
        return {}
    if not isinstance(noise, Mapping) and len(run.seen) > 1:
        raise ValueError(
            f"noise must say which field it belongs to, as in noise={{{next(iter(run.seen))!r}: 0.1}}."
        )
    levels = dict(noise) if isinstance(noise, Mapping) else dict.fromkeys(run.seen, noise)
    for name, level in levels.items():
        if name not in run.problem.fields:
            raise ValueError(
                f"noise names {name!r}, and the fields are {', '.join(map(repr, run.problem.fields))}."
            )
        if not isinstance(level, int | float | np.number) or not 0 < level < np.inf:
            raise ValueError(
                f"noise must be a positive standard deviation, not {level!r}. Leave it out if unknown."
            )
    return {name: float(level) for name, level in levels.items()}
