"""A system's weights as a `Law`, with the derivatives of its balance by their numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.laws.law import Jets
from meec.laws.response import LocalLaw
from meec.laws.system.numbers import Number, nudged, numbers_of
from meec.laws.system.sites import Sites, Weights, field_law, read_by
from meec.laws.system.terms import Term
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.solve.linearised import Change
from meec.solve.spread import Changes
from meec.spaces.space import State

STEP = 1e-6  # of a number in a factor, for its derivative by a difference
FLUID = {"inertia", "spin", "convected"}  # forms that no solid in balance has


class Weighted:
    def __init__(self, weights: Weights, fields: Mapping[str, int]) -> None:
        self.weights, self.fields = weights, fields
        self.own = {name: {t: w for t, w in weights.items() if t.field == name} for name in fields}

    @classmethod
    def of(cls, system: System) -> Weighted:
        assert isinstance(system.law, Weighted)
        return system.law

    @classmethod
    def on(cls, problem: Problem, weights: Weights) -> Weighted:
        return cls(weights, {name: field.problem.rank for name, field in problem.fields.items()})

    def reads(self, field: str) -> set[str]:
        return read_by(self.own[field], field) & self.fields.keys()

    def local(self, field: str, others: Jets, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        return field_law(self.own[field], field, others, params, dimension)

    def stores(self, field: str) -> bool:
        return any(term.part == "content" for term in self.own[field])

    def content(self, field: str, value: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        total = Sites(field, {field: (value, value.new_zeros(0, 0, 0))}, params).total(
            self.own[field], "content"
        )
        assert total is not None
        return total

    @property
    def proportional(self) -> bool:
        factors = (factor for term in self.weights if term.part == "content" for factor in term.factors)
        return all(f.variable.kind != "field" or (f.function, f.shape) == ("power", (1,)) for f in factors)

    def reacts(self, field: str) -> bool:
        return any(term.part == "reaction" for term in self.own[field])

    def solid(self, field: str) -> bool:
        forms = {term.form for term in self.own[field]}
        return "shear" in forms and not forms & FLUID

    def turns(self, field: str) -> bool:
        return all(term.form != "spin" for term in self.own[field])

    def finite(self, field: str) -> bool:
        return False

    linear = uniform = finite


def changes(system: System, axes: np.ndarray, rivals: Sequence[Weights]) -> Changes | None:
    """Of the law's numbers along (P, K) `axes`, and to each rival."""
    own = numbers_of(dict(Weighted.of(system).weights)) if axes.size else []
    numbers = list(dict.fromkeys([*own, *(Number(term) for rival in rivals for term in rival)]))
    mixing = np.zeros((len(numbers), axes.shape[1] + len(rivals)))
    mixing[: len(own), : axes.shape[1]] = axes
    for column, rival in enumerate(rivals, axes.shape[1]):
        mixing[[numbers.index(Number(term)) for term in rival], column] = list(rival.values())

    def at(time: float, field: np.ndarray) -> Change:
        state, stored, moved, _ = pulls(system, numbers, time, field)
        return Change(state, stored @ mixing, moved @ mixing)

    return Changes(at, axes.shape[1]) if numbers else None


def pulls(system: System, numbers: Sequence[Number], time: float, field: np.ndarray) -> Change:
    """A term that the law lacks counts with a weight of zero."""
    shifted = {n: nudged(n, STEP * n.size) for n in numbers if n.slot is not None}
    terms = list(dict.fromkeys([*(n.term for n in numbers), *shifted.values()]))
    stored, moved, state = _by_weights(system, terms, time, field)
    if not shifted:
        return Change(state, stored, moved)
    mixing = np.zeros((len(terms), len(numbers)))
    for k, number in enumerate(numbers):
        if number in shifted:
            slope = Weighted.of(system).weights[number.term] / (STEP * number.size)
            mixing[[terms.index(shifted[number]), terms.index(number.term)], k] = slope, -slope
        else:
            mixing[terms.index(number.term), k] = 1
    return Change(state, stored @ mixing, moved @ mixing)


@torch.enable_grad()
def _by_weights(
    system: System, terms: Sequence[Term], time: float, field: np.ndarray
) -> tuple[np.ndarray, np.ndarray, State]:
    """(n, F, P) of the amounts and of the steady balance; and its state."""
    setting, count, nodal = system.setting, len(system.space.radii), torch.from_numpy(field)
    law = Weighted.of(system)
    copies = {
        term: torch.full((1,), law.weights.get(term, 0.0), dtype=torch.float64).expand(count).requires_grad_()
        for term in terms
        if term.part != "content"
    }
    state = System(
        setting, Weighted({**law.weights, **copies}, law.fields), None if system.lone else system.sizes
    ).state(time, nodal)
    stored, moved = np.zeros((2, *field.shape, len(terms)))
    for name, rows in setting.slices.items():
        if columns := [k for k, term in enumerate(terms) if term.field == name and term in copies]:
            moved[:, rows, columns] = system.parts(state)[name].sensitivity(
                [copies[terms[k]] for k in columns]
            )
        if columns := [k for k, term in enumerate(terms) if term.field == name and term not in copies]:
            with torch.no_grad():
                value = system.sited(name, nodal)
                sites = Sites(name, {name: (value, value.new_zeros(0, 0, 0))}, setting.at(time)[name].params)
                contents = [sites.total({terms[k]: 1.0}, "content") for k in columns]
                found = setting.space.integral(
                    torch.stack([x for x in contents if x is not None], dim=2).flatten(1)
                )
            stored[:, rows, columns] = found.numpy().reshape(len(field), -1, len(columns))
    units = system.units.numpy()[:, None]
    return stored / units, moved / units, state
