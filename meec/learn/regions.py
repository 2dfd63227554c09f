"""A law that reads which region it is in, taken apart into a law for each."""

from __future__ import annotations

import numpy as np

from meec.laws.assembling import is_energy
from meec.laws.terms import TERMS
from meec.laws.weights import BULK_GAIN, GAIN, Role, Weight
from meec.learn.data.runs import Data
from meec.learn.score.hypothesis import INSIDE, Hypothesis, capacity, is_marked, mark_of
from meec.learn.score.posing import bodies
from meec.models.assembly import REST, inside_of


def materials_of(data: Data, hypothesis: Hypothesis) -> list[str]:
    """The regions that have a law of their own, and those that share the rest's. Empty if its marks are no such."""
    marks = list(dict.fromkeys(filter(None, map(mark_of, hypothesis.weights))))
    if not marks or not all(mark.startswith(INSIDE) for mark in marks):
        return []
    problems = [run.problem.first for run in data.runs]
    inside = {name: np.concatenate([inside_of(x, name) for x in problems]) for name in bodies(data)}
    names = [mark.removeprefix(INSIDE) for mark in marks]
    counts = np.sum([inside[name] for name in names], axis=0)
    shared = 0.0 if problems[0].cells is not None else 0.3  # bare points on an interface lie in both
    if np.mean(counts > 1) > shared:
        return []
    for name in sorted(
        inside.keys() - set(names), key=lambda name: (" = " in name, -inside[name].sum(), name)
    ):
        if np.mean(counts[inside[name]] > 0) <= shared:
            names, counts = [*names, name], counts + inside[name]
    return [*names, *[REST] * bool(np.any(counts == 0))]


def folded(hypothesis: Hypothesis, region: str) -> Hypothesis:
    """Its law in that region."""
    plain = hypothesis.without(filter(is_marked, hypothesis.weights))
    weights = dict(plain.weights)
    for weight, value in hypothesis.weights.items():
        if mark_of(weight) != INSIDE + region:
            continue
        if weight.role is Role.PRODUCT:
            weights[capacity(weight.field)] = weights[capacity(weight.field)] + value
        elif weight.term in (GAIN, BULK_GAIN):
            for own in (w for w in weights if w.field == weight.field and is_energy(w)):
                if weight.term == GAIN or TERMS[own.term.basis].volumetric:
                    weights[own] = np.r_[weights[own][0] * 2 ** value[0], weights[own][1:]]
        else:
            own = Weight(weight.term, Role.CONSTANT, (), weight.field)
            weights[own] = weights[own] + np.log(2) * value
    return Hypothesis(weights, plain.held, plain.posing._replace(marked=False))
