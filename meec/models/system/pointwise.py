"""A system's law away from any part: at given states, and as curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.laws.ranges import Curve
from meec.laws.section import in_plane, padded
from meec.laws.system.factors import Variable
from meec.laws.system.numbers import numbers_of, stepped
from meec.laws.system.sites import Sites, field_law
from meec.laws.system.terms import FORMS, Law, Term
from meec.models.error_bars import STEP, axes, with_bands
from meec.models.system.inputs import GRADED, label, states

POINTS = 81


def evaluated(model: Any, part: str, field: Any, gradient: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    """The "flux", the "reaction" or the "capacity" of each of a MeecSystem's fields."""
    ranks, law = (
        model.fields,
        {t: w for t, w in model.law.items() if t.part == part.replace("capacity", "content")},
    )
    values, slopes = (_by_name(model, word, x) for word, x in (("field", field), ("gradient", gradient)))
    shapes = [np.shape(x) for x in slopes.values()] + [
        np.shape(x) for name, x in values.items() if ranks[name]
    ]
    d = next((shape[-1] for shape in shapes if shape), model.signature.dimension)
    if d not in (1, 2, 3) and model.signature.dimension == 1:
        d, slopes = 1, {name: np.asarray(x)[..., None] for name, x in slopes.items()}
    if others := params.keys() - model.signature.params.keys():
        raise ValueError(f"params holds {others.pop()!r}, which the law was not fitted with.")
    _require_read(law, ranks, {"field": values, "gradient": slopes, "params": params})
    given = {f"field {name}": (values.get(name, 0.0), (d,) * rank) for name, rank in ranks.items()}
    given |= {f"gradient {name}": (slopes.get(name, 0.0), (d,) * (1 + rank)) for name, rank in ranks.items()}
    given |= {name: (x, (d,) * model.signature.params[name]) for name, x in params.items()}
    lead, flat = states(given)
    count, tracked = int(np.prod(lead)), any(x.requires_grad for x in flat.values())
    jets = {
        k: (flat[f"field {k}"].reshape(count, -1), flat[f"gradient {k}"].reshape(count, -1, d)) for k in ranks
    }
    found = {}
    for name, rank in ranks.items():
        own, (value, slope) = {key: flat[key] for key in params}, jets[name]
        if part == "flux":
            plane = rank and d == 2 and model.signature.dimension == 3
            local = field_law(law, name, jets, {k: padded(x) for k, x in own.items()} if plane else own, d)
            if plane:
                geometry = "plane-stress" if model.geometry == "plane-stress" else "plane-strain"
                local = in_plane(local, geometry, value.new_zeros(count))
            array = local(value, slope).flux(slope).reshape((*lead, *[d] * (1 + rank)))
        elif part == "reaction":
            total = Sites(name, jets, own).total(law, "reaction")
            array = (0 * value if total is None else total).reshape((*lead, *[d] * rank))
        else:
            array = _capacity(law, name, jets, own).reshape(lead)
        found[name] = array if tracked else array.detach().numpy()
    return found


def _by_name(model: Any, word: str, given: Any) -> dict[str, Any]:
    if given is None or (isinstance(given, Mapping) and given.keys() <= model.fields.keys()):
        return dict(given or {})
    if isinstance(given, Mapping) or len(model.fields) > 1:
        raise ValueError(
            f"{word} must be a dict with the law's fields, {', '.join(map(repr, model.fields))}."
        )
    return dict.fromkeys(model.fields, given)


def _require_read(law: Law, ranks: Mapping[str, int], given: Mapping[str, Mapping[str, Any]]) -> None:
    homes = {"field": "field", "parameter": "params"}
    for term in law:
        plain = term.form == "content" and ("power", Variable("field", term.field), (1,)) in term.factors
        needs = [
            (homes.get(f.variable.kind, "gradient"), f.variable.of)
            for f in term.factors
            if not plain or f.variable.kind != "field"
        ]
        needs += [("gradient", term.of if term.form == "cross" else term.field)] * (term.form in GRADED)
        if FORMS[term.form].reads and term.form != "cross":
            needs.append(("field" if term.of in ranks else "params", term.of))
        for argument, name in needs:
            if name not in given[argument]:
                raise ValueError(f"The law depends on {name}. Give it in {argument}.")


@torch.enable_grad()
def _capacity(
    law: Law, name: str, jets: Mapping[str, tuple[Tensor, Tensor]], params: Mapping[str, Tensor]
) -> Tensor:
    value = jets[name][0].clone().requires_grad_()
    content = Sites(name, {**jets, name: (value, jets[name][1])}, params).total(law, "content")
    if content is None:
        return value.new_zeros(len(value))
    return torch.autograd.grad(content[:, 0].sum(), value, create_graph=True)[0][:, 0]


def curves(model: Any) -> list[Curve]:
    """Each coefficient against each of its variables, the others at the middle of their ranges."""
    if model.covariance is None:
        return _cuts(model, model.law)
    numbers = numbers_of(model.law)
    moved = [_cuts(model, stepped(model.law, numbers, STEP * axis)) for axis in axes(model.covariance).T]
    return with_bands(_cuts(model, model.law), moved)


def _cuts(model: Any, law: Law) -> list[Curve]:
    readable, found, lone = model.readable(law), [], len(model.fields) == 1

    def span(variable: Variable) -> tuple[float, float]:
        return model.ranges.get(label(variable, lone), (0.0, model.sizes.get(variable.of, (1.0,))[0]))

    for name in model.fields:
        for (form, of), entries in readable.coefficients(name).items():
            variables = list(dict.fromkeys(f.variable for _, factors in entries for f in factors))
            for swept in variables or [Variable("field", name)] * (not model.fields[name]):
                x = np.linspace(*span(swept), POINTS)
                sites = _Swept(
                    {each: x if each == swept else 0 * x + np.mean(span(each)) for each in variables}
                )
                y = sum(
                    w * (sites.product(factors).numpy() if factors else 1 + 0 * x) for w, factors in entries
                )
                title = FORMS[form].name.format(w=of) + f" of {name}" * (not lone)
                found.append(
                    Curve(label(swept, lone), f"the {_kind(Term(name, form))} {title}", x, np.asarray(y))
                )
    return found


def _kind(term: Term) -> str:
    return {"content": "capacity", "reaction": "reaction"}.get(term.part, "coefficient")


class _Swept(Sites):
    def __init__(self, variables: Mapping[Variable, np.ndarray]) -> None:
        self.variables, self.known = variables, {}

    def variable(self, variable: Variable) -> Tensor:
        return torch.from_numpy(self.variables[variable])
