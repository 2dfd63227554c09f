"""A law as the cards that follow *MATERIAL, for Abaqus and for CalculiX: a conductor, a solid, or both."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.conductor import conductor
from meec.exports.deck import UNSCALED, UNSTATED, Cards, card, listed, number, refusal, stand_in, widest
from meec.exports.elastic import elastic, free_at
from meec.exports.linear import Linear
from meec.exports.rubber import rubber
from meec.exports.states import states
from meec.exports.tables import extent, table
from meec.exports.written import Stored, Written
from meec.laws.factors import Variable
from meec.models.learned import Learned

DENSITY = (
    "The data show only the capacity per volume. *SPECIFIC HEAT holds that, and *DENSITY is one. For weight or "
    "inertia, put in the true density and divide the specific heat by it."
)
STEPS = "The capacity changes with temperature. Keep each time step small enough to resolve that."
FLAT = (
    "The law was fitted without a geometry. The cards take its part as straight or flat, and one unit thick. If "
    "it was not, fit again with --geometry and --thickness."
)
SWOLLEN = (
    "MEEC counts the energy per volume as it has expanded. Solvers differ in that, so their stress may differ by up "
    "to three times the thermal strain, as a share of itself."
)


def abaqus(model: Learned, law: Written) -> Cards:
    scalars, solids = ([name for name, own in model.fields.items() if own == rank] for rank in (0, 1))
    if len(scalars) > 1 or len(solids) > 1:
        raise refusal(f"it couples {list(model.fields)}, and the cards one temperature and one displacement")
    for name in model.fields:
        if not law.parts["reaction"][name].is_zero_matrix:
            raise refusal(f"the balance of {model.word(name)!r} has a reaction or advection")
    if model.unscaled:
        raise refusal(*UNSCALED)
    if solids and model.signature.dimension < 3:
        raise refusal(*UNSTATED)
    cards = Cards()
    for name in scalars:
        cards += _conductor(model, law, name)
    for name in solids:
        cards += _solid(model, law, name, scalars)
    return cards


def _conductor(model: Learned, law: Written, name: str) -> Cards:
    if not model.law.affine(name):
        raise refusal("its conductivity depends on the gradient")
    if any(x != 0 for x in law.parts["flux"][name].xreplace(dict.fromkeys(law.gradients[name].flat, 0))):
        raise refusal("it has a flux without a gradient, as advection gives")
    for part in ("flux", "content"):
        if others := [
            need for need in law.needs(part, name) if need not in (("gradient", name), ("field", name))
        ]:
            raise refusal(f"it depends on {_listed(others)}, and a card's conductor on the temperature alone")
    temperature = Variable("field", name)
    cards = widest(lambda margin: conductor(_linear(model, name, temperature, margin)))
    cards += Cards(warnings=[FLAT] * (model.signature.dimension < 3 and not model.geometry))
    if not model.law.stores(name):
        return cards

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        capacity = _evaluated(model, "capacity", name, temperature, x)[:, None]
        if not capacity.min() > 0:
            raise refusal("its capacity is not positive over the trained range")
        return capacity, capacity

    rows = widest(lambda margin: table(curve, *model.spans.ends(temperature, margin)))
    notes = [DENSITY, *[extent(rows, model.word(name)), STEPS] * (len(rows) > 1)]
    return cards + Cards([*card("*DENSITY", [[1.0]]), *card("*SPECIFIC HEAT", rows)], notes)


def _solid(model: Learned, law: Written, name: str, scalars: list[str]) -> Cards:
    read = [need for need in law.needs("flux", name) if need != ("gradient", name)]
    if model.law.stores(name):
        raise refusal(f"the vector field {model.word(name)!r} has a capacity")
    if not (law.stored or model.law.affine(name)):
        raise refusal("its stiffness depends on the strain")
    if ("field", name) in read:
        raise refusal("it depends on the field itself, as advection does")
    if law.stored and (
        others := sorted(model.law.unexpanded.needs(name, "energy") & set(read), key=read.index)
    ):
        raise refusal(f"its energy depends on {_listed(others)}")
    heat = [("field", key) for key in scalars] or [
        ("params", key) for key, x in law.params.items() if not x.ndim
    ]
    if len(read) > 1 or not set(read) <= set(heat):
        raise refusal(f"it depends on {_listed(read)}, and a card on one scalar at most, its temperature")
    temperature = Variable("field" if scalars else "parameter", read[0][1]) if read else None
    if law.stored:
        cards = _rubber(model, law.stored, temperature)
    else:
        cards = widest(lambda margin: elastic(_linear(model, name, temperature, margin)))
    if scalars:
        return cards + Cards(warnings=[f"The cards take the field {scalars[0]!r} as the temperature."])
    return cards + Cards(warnings=[stand_in(key) for _, key in read])


def _rubber(model: Learned, stored: Stored, temperature: Variable | None) -> Cards:
    expansion = model.law.expansion(stored.field)
    free = expansion.get("reference", 0.0)
    cards = rubber(
        lambda x: _evaluated(model, "flux", stored.field, temperature, free, x), stored, model.ranges
    )
    if temperature is None:
        return cards
    lines = card(f"*EXPANSION, ZERO={number(free)}", [[expansion["alpha"]]])
    return cards + Cards(lines, [SWOLLEN], [free_at(temperature.of, free)])


def _listed(needs: list[tuple[str, str]]) -> str:
    words = {"field": "{!r}", "gradient": "the gradient of {!r}"}
    return " and ".join(
        words[argument].format(key) if argument in words else listed([key]) for argument, key in needs
    )


def _linear(model: Learned, name: str, temperature: Variable | None, margin: float) -> Linear:
    return Linear(
        lambda gradient, x: _evaluated(model, "flux", name, temperature, x, gradient),
        (model.signature.dimension,) * (model.fields[name] + 1),
        model.spans.typical(Variable("slope", name)),
        temperature and model.word(temperature.of),
        (0.0, 1.0) if temperature is None else model.spans.ends(temperature, margin),
    )


def _evaluated(
    model: Learned, part: str, name: str, temperature: Variable | None, x: Any, gradient: Any = None
) -> np.ndarray:
    """A part of one field's balance, with all else that it may read at some one value."""
    given = {
        argument: {key: each[0] for key, each in arrays.items()}
        for argument, arrays in states(model, 2).items()
    }
    if temperature is not None:
        given[temperature.argument][temperature.of] = x
    given["gradient"] |= {} if gradient is None else {name: gradient}
    return model.evaluated(part, **given)[name]
