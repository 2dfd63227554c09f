"""All the training data of a system, with the ranges and the scales that they set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from meec.laws.conversion import from_terms
from meec.laws.factors import Variable
from meec.laws.scales import ParamScale
from meec.laws.signature import Signature
from meec.laws.terms import TERMS
from meec.learn.system.library import Library
from meec.learn.system.records import records
from meec.learn.system.runs import Run
from meec.learn.system.terms import Law, Term
from meec.models.examples import _detached
from meec.models.pointwise import capacity
from meec.problem.problem import Problem
from meec.solve.binding import law_signature
from meec.solve.coupled import System
from meec.solve.setting import Setting
from meec.spaces.complex.complex import Complex

LEAST = 2e-3  # of a capacity's largest value


@dataclass(frozen=True, eq=False)
class Data:
    runs: list[Run]
    signature: Signature

    @classmethod
    @torch.no_grad()
    def of(
        cls,
        problems: Sequence[Problem],
        solutions: Sequence[Any],
        complexes: Sequence[Complex | None] | None,
        method: str,
    ) -> Data:
        for name, entries in (
            ("solutions", solutions),
            ("complexes", problems if complexes is None else complexes),
        ):
            if isinstance(entries, dict) or not hasattr(entries, "__len__") or len(entries) != len(problems):
                raise ValueError(
                    f"{name} must be a list with an entry for each of the {len(problems)} problem(s)."
                )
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
            seen = records(name := f"solutions[{index}]", problem := problem.detached(), solution)
            setting = Setting.of(problem, _detached(None if complexes is None else complexes[index]), method)
            if setting.held[setting.space.originals].all():
                raise ValueError(
                    f"problems[{index}] has every point fixed, which leaves nothing to learn from."
                )
            runs.append(Run(setting, {key: own.on(setting.space, name) for key, own in seen.items()}))
        data = cls(runs, signature)
        for name, (low, high) in data.bounds.items():
            if high - low <= 1e-13 * max(abs(low), abs(high)):
                raise ValueError(
                    f"solutions have {name} the same everywhere and always, which says nothing about a law."
                )
        return data

    def with_settings(self, settings: Sequence[Setting]) -> Data:
        return replace(
            self, runs=[Run(setting, run.seen) for setting, run in zip(settings, self.runs, strict=True)]
        )

    @property
    def fields(self) -> dict[str, int]:
        return dict(_ranks(self.runs[0].setting.problem))

    @cached_property
    def loaded(self) -> list[str]:
        """The fields whose balance has a known scale."""
        return [name for name in self.fields if any(run.setting.loaded(name) for run in self.runs)]

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        found = {}
        for name in self.fields:
            pieces = []
            for run in self.runs:
                field = run.setting.fields[name]
                pieces += [run.seen[name].values.ravel()] if name in run.seen else []
                pieces += [] if field.initial is None else [field.initial.ravel()]
                pieces.append(field.problem.values.reshape(field.problem.held.shape)[field.problem.held])
            every = np.concatenate(pieces)
            found[name] = (float(np.nanmin(every)), float(np.nanmax(every))) if every.size else (0.0, 1.0)
        return found

    @cached_property
    def length(self) -> float:
        return max(float(np.ptp(run.setting.space.points, axis=0).max()) for run in self.runs)

    @cached_property
    def duration(self) -> float:
        return max(float(np.ptp(run.times)) for run in self.runs) or 1.0

    @cached_property
    def params(self) -> dict[str, np.ndarray]:
        """At the user's points or cells, over some of the times."""
        pieces: dict[str, list[np.ndarray]] = {}
        for run in self.runs:
            field = next(iter(run.setting.fields.values()))
            moving = any(key[0] == "params" for key in field.changing)
            for problem in (
                map(field.at, run.times[:: 1 + len(run.times) // 20]) if moving else [field.problem]
            ):
                for (argument, name, _), array in problem.arrays.items():
                    if argument == "params":
                        pieces.setdefault(name, []).append(array)
        return {name: np.concatenate(own) for name, own in pieces.items()}

    @cached_property
    def scales(self) -> dict[str, ParamScale]:
        return {name: ParamScale.of(values) for name, values in self.params.items()}

    @cached_property
    def library(self) -> Library:
        spans = {Variable("field", name): own for name, own in self.bounds.items() if not self.fields[name]}
        geometries = {run.setting.problem.geometry for run in self.runs}
        for name, (low, high) in self.bounds.items():
            if not self.fields[name] or not geometries & {"plane-stress", "axisymmetric"}:
                kind = "dilation" if self.fields[name] else "slope"
                spans[Variable(kind, name)] = 0.0, 5 * (high - low) / self.length
        params = {
            name: rank for name, rank in self.signature.params.items() if rank or self.scales[name].varies
        }
        for name in (name for name, rank in params.items() if not rank):
            spans[Variable("parameter", name)] = (
                float(self.params[name].min()),
                float(self.params[name].max()),
            )
        stored = {
            name
            for run in self.runs
            for name, field in run.setting.fields.items()
            if field.initial is not None
        }
        dimension = min(run.setting.problem.dimension for run in self.runs)
        return Library(self.fields, frozenset(stored), params, spans, dimension)

    @cached_property
    def typical(self) -> tuple[dict[str, tuple[torch.Tensor, torch.Tensor]], dict[str, torch.Tensor]]:
        """Jets and parameters spread over their ranges, at which coefficients are averaged."""
        rng, count, d = np.random.default_rng(0), 200, self.library.dimension
        jets = {}
        for name, (low, high) in self.bounds.items():
            shape = (count, d ** self.fields[name])
            values = np.linspace(low, high, count)[rng.permutation(count), None] * np.ones(shape)
            slopes = rng.normal(size=(*shape, d)) * (high - low) / self.length
            jets[name] = torch.from_numpy(values), torch.from_numpy(slopes)
        return jets, {
            name: torch.from_numpy(rng.choice(values, count)) for name, values in self.params.items()
        }

    def mean(self, term: Term) -> float:
        """Over the ranges: a content's capacity, or the modulus that a flux holds, for a weight of one."""
        jets, params = self.typical
        law, (value, _) = from_terms({term: 1.0}, self.fields), jets[term.field]
        if term.part == "content":
            return float(capacity(law, term.field, value, params).detach().mean())
        if (along := TERMS[term.form].along) is None:
            return 0.0
        site = law.site(term.field, jets, params, max(self.library.dimension, 2))
        return float(
            (site.product(next(law.summands()).coefficient)[:, None, None] * along(site, term.of)).mean()
        )

    def sound(self, law: Law) -> bool:
        """Whether each capacity is above zero over the data's range, and no conductivity far below. Else no march
        gets far."""
        jets, params = self.typical
        terms = from_terms(law, self.fields)
        for name in self.fields:
            conductivity = terms.moduli(name, jets, params).get("conductivity")
            if conductivity is not None and conductivity.min() < -0.2 * conductivity.abs().max():
                return False
            stored = capacity(terms, name, jets[name][0], params)
            if terms.stores(name) and not stored.min() > LEAST * stored.max():
                return False
        return True

    def level(self, law: Law, name: str, part: str) -> float:
        """A field's mean capacity for the part "content", or its mean modulus for "flux"."""
        return sum(w * self.mean(term) for term, w in law.items() if (term.field, term.part) == (name, part))

    def sizes(self, law: Law) -> dict[str, tuple[float, float]]:
        found = {}
        for name, (low, high) in self.bounds.items():
            stored, modulus = (abs(self.level(law, name, part)) for part in ("content", "flux"))
            modulus += 1e-3 * stored * self.length**2 / self.duration
            found[name] = float(2.0 ** np.round(np.log2(high - low))), modulus or 1.0
        return found

    def system(self, setting: Setting, law: Law) -> System:
        return System(setting, from_terms(law, self.fields), self.sizes(law))


def _ranks(problem: Problem) -> list[tuple[str, int]]:
    return [(name, field.problem.rank) for name, field in problem.fields.items()]
