"""A system's law as cards: a conductor with its capacity, a linear solid, or the two together."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.conductor import conductor
from meec.exports.deck import UNSCALED, UNSTATED, Cards, card, listed, refusal, stand_in, widest
from meec.exports.elastic import elastic
from meec.exports.linear import Linear
from meec.exports.system.states import span, states
from meec.exports.system.written import Written
from meec.exports.tables import extent, table
from meec.models.labels import labels
from meec.models.system import pointwise
from meec.models.system.model import MeecSystem

STRAIN = 1e-3  # at which a solid is measured
DENSITY = (
    "The data show only the capacity per volume. *SPECIFIC HEAT holds that, and *DENSITY is one. For weight or "
    "inertia, put in the true density and divide the specific heat by it."
)
STEPS = "The capacity changes with temperature. Keep each time step small enough to resolve that."


def abaqus(model: MeecSystem, law: Written) -> Cards:
    scalars, solids = ([name for name, own in model.fields.items() if own == rank] for rank in (0, 1))
    if len(scalars) > 1 or len(solids) > 1:
        raise refusal(f"it couples {list(model.fields)}, and the cards one temperature and one displacement")
    for name in model.fields:
        if not law.parts["reaction"][name].is_zero_matrix:
            raise refusal(f"the balance of {_word(model, name)!r} has a reaction or advection")
        if not law.linear(name):
            raise refusal(f"the modulus of {_word(model, name)!r} depends on its gradient")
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


def _conductor(model: MeecSystem, law: Written, name: str) -> Cards:
    _require_only(model, law, "flux", name, [("gradient", name), ("field", name)])
    _require_only(model, law, "content", name, [("field", name)])
    cards = widest(lambda margin: conductor(_linear(model, name, name, margin)))
    if law.parts["content"][name].is_zero_matrix:
        return cards

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        capacity = _evaluated(model, "capacity", name, name, x)[:, None]
        if not capacity.min() > 0:
            raise refusal("its capacity is not positive over the trained range")
        return capacity, capacity

    rows = widest(lambda margin: table(curve, *span(model, name, margin)))
    notes = [DENSITY, *[extent(rows, _word(model, name)), STEPS] * (len(rows) > 1)]
    return cards + Cards([*card("*DENSITY", [[1.0]]), *card("*SPECIFIC HEAT", rows)], notes)


def _solid(model: MeecSystem, law: Written, name: str, scalars: list[str]) -> Cards:
    if not law.parts["content"][name].is_zero_matrix:
        raise refusal(f"the vector field {_word(model, name)!r} has a capacity")
    read = [
        key for argument, key in law.needs("flux", name) if argument == "params" and not law.params[key].ndim
    ]
    heat = [("field", key) for key in scalars] or [("params", key) for key in read[:1]]
    _require_only(model, law, "flux", name, [("gradient", name), *heat])
    temperature = next((key for argument, key in heat if (argument, key) in law.needs("flux", name)), None)
    cards = widest(lambda margin: elastic(_linear(model, name, temperature, margin)))
    if scalars:
        return cards + Cards(warnings=[f"The cards take the field {scalars[0]!r} as the temperature."])
    return cards + Cards(warnings=[stand_in(key) for key in read])


def _require_only(
    model: MeecSystem, law: Written, part: str, name: str, allowed: list[tuple[str, str]]
) -> None:
    for argument, key in law.needs(part, name):
        if (argument, key) not in allowed:
            what = {"params": listed([key]), "field": repr(key), "gradient": f"the gradient of {key!r}"}[
                argument
            ]
            raise refusal(f"the {part} of {_word(model, name)!r} depends on {what}")


def _linear(model: MeecSystem, name: str, temperature: str | None, margin: float) -> Linear:
    return Linear(
        lambda gradient, x: _evaluated(model, "flux", name, temperature, x, gradient),
        (model.signature.dimension,) * (model.fields[name] + 1),
        STRAIN if model.fields[name] else 1.0,
        temperature and _word(model, temperature),
        (0.0, 1.0) if temperature is None else span(model, temperature, margin),
    )


def _evaluated(
    model: MeecSystem, part: str, name: str, temperature: str | None, x: np.ndarray, gradient: Any = None
) -> np.ndarray:
    """A part of one field's balance, with all else that it may read at some one value."""
    given = {
        argument: {
            key: x if key == temperature and argument != "gradient" else own[0] for key, own in arrays.items()
        }
        for argument, arrays in states(model, 2).items()
    }
    given["gradient"] |= {} if gradient is None else {name: gradient}
    return pointwise.evaluated(model, part, **given)[name]


def _word(model: MeecSystem, name: str) -> str:
    return labels(model.notes)[0] if name in model.fields and not model.named else name
