"""`meec.law`: a model of a law that is known, with no fit."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from meec.laws.factors import Variable
from meec.laws.known import TEMPERATURE, Constants, heated, known
from meec.laws.ranges import GRADIENT
from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.laws.term_law import LONE, TermLaw
from meec.models.amounts import Amounts
from meec.models.assembly import Assembly
from meec.models.learned import Learned


def law(name: str | Learned, /, **constants: float) -> Learned:
    """Such as `law("conductor", k=25, c=3.9e6)`, `law("elastic", E=2e5, nu=0.3)` or `law("neo-hooke", mu=1, K=50)`.

    With `alpha` a solid expands by alpha (T - reference). T is a field beside the displacement u if `k` is given, and
    else a parameter. A fitted solid may stand in for the name, and is then made to expand.
    """
    if isinstance(name, Assembly):
        raise ValueError(
            "The model has a law for each region. Make each of its materials expand, and join them."
        )
    if isinstance(name, Learned):
        return _expanding(name, constants)
    if not isinstance(name, str):
        raise ValueError(f"name must be that of a law, or a fitted solid, not a {type(name).__name__}.")
    model = Learned(known(name, constants), Signature(3, 0, {}), Scales(), "adaptive", {})
    model.linear_data = False
    if model.law.remembers and "alpha" in constants:
        raise ValueError("A law with memory cannot expand. Leave out alpha.")
    return _holding(model)


def _expanding(solid: Learned, given: dict[str, float]) -> Learned:
    if solid.fields != {LONE: 1} or solid.law.balances[LONE].modulus is None or solid.law.expansion(LONE):
        raise ValueError(
            "Only a lone steady solid that does not expand yet can be made to. Give a law's name."
        )
    solid.require_memoryless("It cannot be made to expand.")
    if solid.signature.dimension < 3 or TEMPERATURE in solid.signature.params:
        raise ValueError(
            f"To expand, a solid must be fitted with its geometry, and without a parameter {TEMPERATURE}."
        )

    def expanded(law: TermLaw) -> TermLaw:
        constants = Constants("of a fitted solid", given, law.numbers)
        return constants.finished(heated(law, constants))

    model = copy.copy(solid)
    model.revise(expanded)
    model.forget()
    # The fit's options would pose it without a temperature.
    model.notes, model.fitted, model.amounts = {}, [], Amounts()
    if solid.covariance is not None:
        model.covariance = np.pad(solid.covariance, (0, model.size - solid.size))
    _holding(model)
    strain = model.spans.label(Variable("slope", LONE))
    model.ranges, inputs = (
        {strain if label == GRADIENT else label: ends for label, ends in own.items()}
        for own in (solid.ranges, solid.shown.inputs)
    )
    model.shown = solid.shown._replace(inputs=inputs)
    return model


def _holding(model: Learned) -> Learned:
    law, model.named = model.law, len(model.fields) > 1
    model.signature = replace(model.signature, rank=next(iter(law.fields.values())))
    if ("params", TEMPERATURE) in law.needs(LONE, "flux", "energy"):
        model.signature = replace(model.signature, params=model.signature.params | {TEMPERATURE: 0})
        scale = ParamScale(law.expansion(LONE)["reference"], 1.0, None, True)
        model.scales = replace(model.scales, params=model.scales.params | {TEMPERATURE: scale})
    return model
