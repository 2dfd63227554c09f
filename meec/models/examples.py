"""Training data: checked, put on its discretisations, and scaled."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from meec.arrays import Array, place
from meec.errors import MeecWarning
from meec.laws.ranges import Ranges, ranges_of
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.linalg.threads import serial_blas
from meec.models.model import Model
from meec.models.record import Record
from meec.models.units import field_scales, scales_of
from meec.problem.problem import Problem
from meec.solve.binding import bind, law_signature, unfollowed
from meec.spaces.choice import discretised
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.schur import published_method
from meec.spaces.space import Conditions


@dataclass(frozen=True, eq=False)
class Examples:
    problems: Sequence[Problem]
    cases: list[Conditions]  # in the law's units
    targets: list[np.ndarray]  # each (N, F) at the user's points, in the law's units
    signature: Signature
    scales: Scales
    method: str  # the law's complex
    records: Sequence[Record]
    raising: bool  # whether first-order cells are raised
    finite: bool = False  # whether they are posed at finite strain
    plane: str | None = None  # and then what a 2D part of unstated geometry is taken for

    @classmethod
    @serial_blas()
    @torch.no_grad()
    def of(
        cls,
        problems: Sequence[Problem],
        solutions: Sequence[Array],
        complexes: Sequence[Complex] | None,
        method: str | None,
        edgewise: bool = False,
        raising: bool = True,
        units: Scales | None = None,
    ) -> Examples:
        """Missing complexes are built by `method`, or without one as MEEC-Net needs them.

        Given `units` are kept, but for those of the parameters.
        """
        if (
            not isinstance(problems, Sequence)
            or not problems
            or not all(isinstance(p, Problem) for p in problems)
        ):
            raise ValueError(
                "problems must be a list of one or more meec.Problem, as in fit([problem], [solution])."
            )
        for name, entries in (
            ("solutions", solutions),
            ("complexes", problems if complexes is None else complexes),
        ):
            if not hasattr(entries, "__len__") or len(entries) != len(problems):
                raise ValueError(
                    f"{name} must be a list with an entry for each of the {len(problems)} problem(s)."
                )
        signature = law_signature(problems[0], not edgewise)
        method = method or published_method(signature.dimension, signature.rank > 0)
        problems, cases, fields = [problem.detached() for problem in problems], [], []
        records: list[Record] = []
        for index, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
            try:
                signature.require(law_signature(problem, not edgewise))
            except ValueError as error:
                raise ValueError(f"problems[{index}] does not match problems[0]: {error}") from None
            name = f"solutions[{index}]"
            record = solution if isinstance(solution, Record) else Record.of(name, problem, solution)
            if edgewise and not record.complete:
                raise ValueError(f"{name} is a partial measurement, which only meec-tensor can be fitted to.")
            complex = None if complexes is None else complexes[index]
            case = bind(
                problem, _detached(complex), method, edgewise=edgewise, solid=not edgewise, raising=raising
            )
            if case.held[case.space.originals].all():
                raise ValueError(
                    f"problems[{index}] has every point fixed, which leaves nothing to learn from."
                )
            record = solution if isinstance(solution, Record) else _on_part(name, record, case)
            field = record.guess()
            if np.ptp(field, axis=0).max() <= 1e-13 * np.abs(field).max():
                raise ValueError(f"{name} is the same everywhere, which says nothing about a law.")
            cases.append(case)
            records.append(record)
            fields.append(_merged(field.reshape(len(field), -1), case.space.originals.numpy()))
        scales = scales_of(
            cases,
            [case.space.lift(torch.from_numpy(u)).numpy() for case, u in zip(cases, fields, strict=True)],
        )
        if units is not None:
            scales = replace(units, params=scales.params)
        elif scales.conductance is None and any(record.totals.any() for record in records):
            scales = replace(scales, conductance=1.0)  # until a first solve shows what the reactions ask for
        targets = [(field - scales.offset) / scales.amplitude for field in fields]
        method = next((case.complex.method for case in cases if case.complex), method)
        return cls(
            problems,
            [case.scaled(scales) for case in cases],
            targets,
            signature,
            scales,
            method,
            records,
            raising,
        )

    @property
    def noisy(self) -> bool:
        return self.records[0].levels is not None

    @property
    def measured(self) -> bool:
        """Whether the data are anything but whole, clean solutions."""
        return self.noisy or not all(record.complete for record in self.records)

    @property
    def geometry(self) -> str | None:
        return next(filter(None, (problem.geometry for problem in self.problems)), None)

    def ranges(self, model: Model, fields: Sequence[np.ndarray] | None = None) -> Ranges:
        """In the data, or in the (n, F) `fields` that were fitted to them."""
        pairs = zip(self.cases, self.targets, strict=True)
        lifted = (case.space.lift(torch.from_numpy(target)) for case, target in pairs)
        nodal = lifted if fields is None else map(torch.from_numpy, fields)
        return ranges_of(model.inputs(case, field) for case, field in zip(self.cases, nodal, strict=True))

    def subset(self, indices: Sequence[int]) -> Examples:
        names = ("problems", "cases", "targets", "records")
        return replace(self, **{name: [getattr(self, name)[i] for i in indices] for name in names})  # type: ignore[arg-type]

    @property
    def complexes(self) -> list[Any]:
        """None for an example on cells."""
        return [case.complex for case in self.cases]

    def posed(self, problems: Sequence[Problem], units: Scales | None = None) -> Examples:
        """The same solutions, for other problems on the same parts."""
        kept = self.scales if self.measured or self.finite else units
        problems = list(map(unfollowed, problems)) if self.finite else problems
        found = Examples.of(problems, self.records, self.complexes, self.method, False, self.raising, kept)
        if not self.finite:
            return found
        cases = [case.stretching(found.scales.amplitude) for case in found.cases]
        return replace(found, cases=cases, finite=True, plane=self.plane)

    @property
    def effort(self) -> int:
        """Of one solve of all the examples, in unknowns of a 2D part."""
        return sum(case.held.size * (case.space.points.shape[1] - 1) ** 2 for case in self.cases)

    @property
    def furthest(self) -> int:
        """The example whose field varies most."""
        return int(np.argmax([target.std(axis=0).max() for target in self.targets]))

    def scaled(self, conditions: Conditions) -> Conditions:
        """Other conditions, as its cases are."""
        conditions = conditions.scaled(self.scales)
        return conditions.stretching(self.scales.amplitude) if self.finite else conditions

    def recorded(self, records: Sequence[Record]) -> Examples:
        """With more known of the data: in the same units, and with the fixed values smoothed."""
        problems = [
            replace(p, values=r.problem.values if r.slack is None else r.slack.values.reshape(p.values.shape))
            for p, r in zip(self.problems, records, strict=True)
        ]
        return replace(self, records=records).posed(problems)

    def rescaled(self, conductance: float | None) -> Examples:
        """In the units that the records' whole fields set, with that conductance."""
        pairs = zip(self.cases, self.records, strict=True)
        fields = [case.space.lift(torch.from_numpy(record.guess())).numpy() for case, record in pairs]
        return replace(self, scales=field_scales(self.cases, fields, conductance)).posed(self.problems)

    def conducting(self, conductance: float | None) -> Examples:
        """For a law on edges, with another unit of the loads."""
        scales = replace(self.scales, conductance=conductance)
        pairs = zip(self.problems, self.complexes, strict=True)
        cases = [
            bind(problem, complex, self.method, edgewise=True).scaled(scales) for problem, complex in pairs
        ]
        return replace(self, cases=cases, scales=scales)

    def bound(self, problems: Sequence[Problem]) -> list[Conditions]:
        """Other problems on the same parts, in the user's units. They need not hold them in place."""
        pairs = zip(problems, self.complexes, strict=True)
        return [
            discretised([problem], complex, self.method, raising=self.raising).conditions(problem)
            for problem, complex in pairs
        ]


def _on_part(name: str, record: Record, case: Conditions) -> Record:
    """Duplicates take their mean, and a position outside the part counts as a gap."""
    if record.complete:
        return replace(record, values=_merged(record.values, case.space.originals.numpy()))
    known = record.used.any(axis=1)
    outside = known & (np.diff(record.probes(case.space).indptr) == 0)
    if not outside.any():
        return record
    text = (
        f"{outside.sum():,} of the {known.sum():,} positions of {name} lie outside the part, as at "
        f"{place(record.points[outside][0])}"
    )
    advice = "Check that they have the part's unit and origin."
    if 2 * outside.sum() > known.sum():
        raise ValueError(f"{text}. {advice}")
    warnings.warn(MeecWarning(f"{text}, and are left out. {advice}"), stacklevel=2)
    return replace(record, values=np.where(outside[:, None], np.nan, record.values))


def _detached(complex: Complex | None) -> Complex | None:
    tracked = isinstance(complex, Complex) and (complex.points.requires_grad or complex.areas.requires_grad)
    return Complex.from_arrays(complex.arrays()) if complex is not None and tracked else complex


def _merged(field: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """At each point, the mean over its duplicates."""
    totals = np.stack([np.bincount(originals, column) for column in field.T], axis=1)
    return totals[originals] / np.bincount(originals)[originals, None]


def variation(target: np.ndarray) -> float:
    """The norm that misfits are relative to. It leaves out the mean, which an offset in the unit would change."""
    return float(np.linalg.norm(target - target.mean(axis=0)))
