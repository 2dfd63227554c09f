"""Whole solutions of steady problems, as MEEC-Net takes them: checked, put on their discretisations, and scaled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from meec.arrays import numbers, require_finite, to_numpy
from meec.laws.ranges import Ranges, ranges_of
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.linalg.threads import serial_blas
from meec.models.arguments import detached, require_lists
from meec.models.measurement import Measurement
from meec.models.model import Model
from meec.models.units import scales_of
from meec.problem.problem import Problem
from meec.solve.binding import bind, law_signature
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.schur import published_method
from meec.spaces.space import Conditions


@dataclass(frozen=True, eq=False)
class Examples:
    problems: Sequence[Problem]
    cases: list[Conditions]  # in the law's units
    solutions: list[np.ndarray]  # each (N, F) at the user's points, in the user's units
    signature: Signature
    scales: Scales
    method: str  # the law's complex

    @classmethod
    @serial_blas()
    @torch.no_grad()
    def of(
        cls,
        problems: Sequence[Problem],
        solutions: Sequence[Any],
        complexes: Sequence[Complex] | None,
        method: str | None,
        edgewise: bool = False,
    ) -> Examples:
        """Missing complexes are built by `method`, or without one as MEEC-Net needs them."""
        require_lists(problems, solutions, complexes)
        if any(
            len(problem.fields) > 1 or problem.times is not None or problem.dimension == 1
            for problem in problems
        ):
            raise ValueError("Only meec-tensor learns laws in time, in 1D or of several fields.")
        signature = law_signature(problems[0], not edgewise)
        method = method or published_method(signature.dimension, signature.rank > 0)
        problems, cases, fields = [problem.detached().first for problem in problems], [], []
        for index, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
            try:
                signature.require(law_signature(problem, not edgewise))
            except ValueError as error:
                raise ValueError(f"problems[{index}] does not match problems[0]: {error}") from None
            field = _whole(f"solutions[{index}]", problem, solution)
            complex = None if complexes is None else detached(complexes[index])
            cases.append(case := bind(problem, complex, method, edgewise=edgewise, solid=not edgewise))
            if case.held[case.space.originals].all():
                raise ValueError(
                    f"problems[{index}] has every point fixed, which leaves nothing to learn from."
                )
            fields.append(_merged(field, case.space.originals))
        scales = scales_of(
            cases,
            [case.space.lift(torch.from_numpy(u)).numpy() for case, u in zip(cases, fields, strict=True)],
        )
        method = next((case.complex.method for case in cases if case.complex), method)
        return cls(problems, [case.scaled(scales) for case in cases], fields, signature, scales, method)

    @property
    def targets(self) -> list[np.ndarray]:
        """The solutions in the law's units."""
        return [(field - self.scales.offset) / self.scales.amplitude for field in self.solutions]

    @property
    def complexes(self) -> list[Any]:
        """None for an example on cells."""
        return [case.complex for case in self.cases]

    @property
    def geometry(self) -> str | None:
        return next(filter(None, (problem.geometry for problem in self.problems)), None)

    def ranges(self, model: Model) -> Ranges:
        pairs = zip(self.cases, self.targets, strict=True)
        return ranges_of(
            model.inputs(case, case.space.lift(torch.from_numpy(target))) for case, target in pairs
        )

    def conducting(self, conductance: float | None) -> Examples:
        """For a law on edges, with another unit of the loads."""
        scales = replace(self.scales, conductance=conductance)
        pairs = zip(self.problems, self.complexes, strict=True)
        cases = [
            bind(problem, complex, self.method, edgewise=True).scaled(scales) for problem, complex in pairs
        ]
        return replace(self, cases=cases, scales=scales)


def _whole(name: str, problem: Problem, given: Any) -> np.ndarray:
    given = next(iter(given.values())) if isinstance(given, dict) and len(given) == 1 else given
    if isinstance(given, Measurement):
        if given.at is not None or given.reactions or np.isnan(to_numpy(numbers(name, given.values))).any():
            raise ValueError(f"{name} is a partial measurement, which only meec-tensor can be fitted to.")
        given = given.values
    field, shape = to_numpy(numbers(name, given)), tuple(problem.values.shape)
    if field.shape != shape:
        raise ValueError(f"{name} must be shaped like its problem's values, {shape}, not {field.shape}.")
    require_finite(name, field)
    if np.ptp(field, axis=0).max() <= 1e-13 * np.abs(field).max():
        raise ValueError(f"{name} is the same everywhere, which says nothing about a law.")
    return field.reshape(len(field), -1)


def _merged(field: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """At each point, the mean over its duplicates."""
    totals = np.stack([np.bincount(originals, column) for column in field.T], axis=1)
    return totals[originals] / np.bincount(originals)[originals, None]


def variation(target: np.ndarray) -> float:
    """The norm that misfits are relative to. It leaves out the mean, which an offset in the unit would change."""
    return float(np.linalg.norm(target - target.mean(axis=0)))
