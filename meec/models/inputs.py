"""The inputs of a learned law whose range matters, at each of the user's points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from meec import xp
from meec.laws import paths
from meec.laws.factors import Variable
from meec.laws.ranges import Ranges
from meec.laws.rotating import green
from meec.laws.scales import SHORTENED
from meec.laws.term_law import TermLaw
from meec.models.spans import Spans
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

# A pressure of so many shear moduli, and a change of volume of at most this, need not have been seen in training.
SQUEEZED, SWOLLEN = 3.0, 0.05


def watched(law: TermLaw, spans: Spans) -> dict[str, Variable]:
    """By label: what the law reads, and the parameters whose effect the training data could not show."""
    ranks, variables = spans.signature.params, law.watched()
    if any(balance.parts["energy"] for balance in law.balances.values()):  # a fibre's length means nothing
        variables = {each for each in variables if each.argument != "params"}
        variables |= {Variable("parameter", name) for name, rank in ranks.items() if rank != 1}
    else:
        variables |= {
            Variable("parameter", name) for name, scale in spans.scales.params.items() if not scale.varies
        }
    return {spans.label(variable): variable for variable in sorted(variables)}


def possible(law: TermLaw, spans: Spans) -> dict[str, Variable]:
    """By label: all that a law of these fields and parameters could read."""
    variables = [Variable(kind, name) for name in law.fields for kind in ("field", "slope")]
    variables += [Variable("parameter", name) for name in spans.signature.params]
    return {spans.label(variable): variable for variable in variables}


@xp.tracking(False)
def measured(
    variable: Variable, law: TermLaw, cases: Mapping[str, Conditions], fields: Mapping[str, Array]
) -> Array:
    """(N, ...) its size, from (n, F) fields in the user's units. On cells, a parameter's extremes around each point."""
    first, name = next(iter(cases.values())), variable.of
    space = first.space
    if variable.argument == "params":
        return space.extremes(_size(first.params[name]))
    if variable.argument == "field":
        return (fields[name][:, 0] if fields[name].shape[1] == 1 else _size(fields[name]))[space.originals]
    slopes = space.gradients(fields[name])
    if law.balances[name].modulus is not None and law.solid(name):
        slopes = green(slopes, float(cases[name].rotating))
    return _size(space.at_points(slopes))


@xp.tracking(False)
def invariants(law: TermLaw, name: str, state: State, fields: Mapping[str, Array]) -> dict[str, Array]:
    """Of a solid at finite strain, less its expansion."""
    assert state.response.stretched is not None
    space, deformation = state.conditions.space, state.response.stretched.deformation
    if (expansion := law.balances[name].expansion) is not None:
        jets = {key: (space.values(field), space.gradients(field)) for key, field in fields.items()}
        deformation = (
            deformation
            / (1 + law.site(name, jets, state.conditions.params, 3).product(expansion))[:, None, None]
        )
    return {label: space.extremes(space.means(x)) for label, x in paths.invariants(deformation).items()}


def bounds(moments: Iterable[Mapping[str, Array]]) -> dict[str, np.ndarray]:
    """(N, 2) by label: the least and the greatest."""
    found: dict[str, np.ndarray] = {}
    for inputs in moments:
        for label, values in inputs.items():
            every = to_numpy(values.reshape(len(values), -1))
            every = np.c_[found[label], every] if label in found else every
            found[label] = np.c_[every.min(axis=1), every.max(axis=1)]
    return found


def linear(law: TermLaw, spans: Spans) -> set[str]:
    """The labels of the vectors whose length varied in training, and in which the law does not bend."""
    bent = {x.of for each in law.balances.values() for term in each.summands for x in each.variables(term)}
    vectors = (name for name, rank in spans.signature.params.items() if rank == 1 and name not in bent)
    return {spans.label(Variable("parameter", name)) for name in vectors if spans.scales.params[name].varies}


def widened(law: TermLaw, spans: Spans, ranges: Ranges) -> Ranges:
    """With what an energy holds for whatever the data, and with shorter vectors.

    One that turns loses some length between the points. A law that is linear in one holds down to zero.
    """
    straight = linear(law, spans)
    for name, rank in spans.signature.params.items():
        if rank and (label := spans.label(Variable("parameter", name))) in ranges:
            low, high = ranges[label]
            low = 0.0 if label in straight else min(low, (1 - SHORTENED) * high)
            ranges = ranges | {label: (low, high)}
    for name in filter(law.finite, law.fields):
        shear, bulk = law.resting(name)
        swelling, (low, high) = min(SQUEEZED * shear / bulk, SWOLLEN), ranges[paths.VOLUME]
        distortions = {label: (0.0, ranges[label][1]) for label in (paths.FIRST, paths.SECOND)}
        ranges = ranges | distortions | {paths.VOLUME: (min(low, 1 - swelling), max(high, 1 + swelling))}
    return ranges


def _size(values: Array) -> Array:
    return values if values.ndim == 1 else xp.norm(xp.flatten(values, 1), axis=1)
