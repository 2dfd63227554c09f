"""The inputs of a system's law whose range matters, and the law at given states."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import numbers
from meec.laws.ranges import FIELD, GRADIENT, parameter_label
from meec.laws.system.factors import Variable
from meec.laws.system.terms import FORMS, Law, Term
from meec.solve.coupled import System

GRADED = {
    "diffusion",
    "cross",
    "tensor",
    "grain",
    "swept",
    "swept along",
    "shear",
    "bulk",
    "spin",
    "convected",
}


def label(variable: Variable, lone: bool, rank: int = 0) -> str:
    if variable.kind == "parameter":
        return parameter_label(variable.of, rank)
    if variable.kind == "field":
        return FIELD if lone else f"{FIELD} {variable.of}"
    return GRADIENT if lone else f"{GRADIENT} of {variable.of}"


def watched(law: Law, fields: Mapping[str, int]) -> set[Variable]:
    """The parameters that the law reads, and the fields in which it is not linear."""
    found = set()
    for term in law:
        variables = {factor.variable for factor in term.factors}
        if FORMS[term.form].reads:
            variables.add(Variable("field" if term.of in fields else "parameter", term.of))
        found |= {each for each in variables if each.kind == "parameter" or _degree(term, fields) > 1}
    return found


def _degree(term: Term, fields: Mapping[str, int]) -> float:
    factors = [factor for factor in term.factors if factor.variable.kind != "parameter"]
    form = (term.form in GRADED) + (
        term.form != "cross" and bool(FORMS[term.form].reads) and term.of in fields
    )
    return form + sum(factor.shape[0] if factor.function == "power" else 2 for factor in factors)


@torch.no_grad()
def inputs(
    system: System, variables: set[Variable], times: np.ndarray, fields: np.ndarray
) -> dict[str, np.ndarray]:
    """(N, 2) by label: the least and the greatest at each point, over the (T, n, F) `fields`."""
    setting, space, found = system.setting, system.space, {}
    for variable in sorted(variables):
        bounds, rank = [], 0
        for time, field in zip(times, torch.from_numpy(fields), strict=True):
            if variable.kind == "parameter":
                sited = next(iter(setting.at(time).values())).params[variable.of]
                rank, sited = setting.problem.signature.params[variable.of], _size(sited)
                own = space.extremes(sited)
            else:
                nodal = (field * system.amplitudes)[:, setting.slices[variable.of]]
                plain = variable.kind == "field"
                own = _size(
                    nodal.squeeze(1)[space.originals] if plain else space.at_points(space.gradients(nodal))
                )
            bounds.append(own.reshape(len(own), -1).numpy())
            if variable.kind == "parameter" and not any(each.changing for each in setting.fields.values()):
                break
        every = np.hstack(bounds)
        found[label(variable, len(setting.fields) == 1, rank)] = np.c_[every.min(axis=1), every.max(axis=1)]
    return found


def _size(values: Tensor) -> Tensor:
    return values if values.ndim == 1 else values.flatten(1).norm(dim=1)


def states(given: Mapping[str, tuple[Any, tuple[int, ...]]]) -> tuple[tuple[int, ...], dict[str, Tensor]]:
    """Arrays with their trailing shapes, broadcast together: the leading shape, and each as (S, ...)."""
    arrays = {name: torch.as_tensor(numbers(name, array)) for name, (array, _) in given.items()}
    leads = {}
    for name, (_, tail) in given.items():
        leads[name] = arrays[name].shape[: max(arrays[name].ndim - len(tail), 0)]
        if arrays[name].ndim and arrays[name].shape[len(leads[name]) :] != tail:
            raise ValueError(f"{name} must end in the shape {tail}, not be {tuple(arrays[name].shape)}.")
    try:
        lead = tuple(torch.broadcast_shapes(*leads.values()))
    except RuntimeError:
        raise ValueError(f"{', '.join(given)} must each have one value, or one for each state.") from None
    return lead, {
        name: x.expand((*lead, *given[name][1])).reshape(-1, *given[name][1]) for name, x in arrays.items()
    }
