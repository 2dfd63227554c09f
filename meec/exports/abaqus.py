"""A law as the cards that follow *MATERIAL, for Abaqus and for CalculiX."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.conductor import conductor
from meec.exports.deck import UNSCALED, UNSTATED, Cards, listed, refusal, stand_in, widest
from meec.exports.elastic import elastic
from meec.exports.linear import Linear
from meec.exports.rubber import rubber
from meec.exports.states import span, states
from meec.exports.written import Written
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor


def abaqus(model: MeecTensor, law: Written) -> Cards:
    if not model.scale_known:
        raise refusal(*UNSCALED)
    if model.signature.rank and model.signature.dimension == 2:
        raise refusal(*UNSTATED)
    if law.flux is None:
        return rubber(model, law)
    if not law.linear:
        what = "stiffness" if model.signature.rank else "conductivity"
        raise refusal(f"its {what} depends on the {'strain' if model.signature.rank else 'gradient'}")
    return _solid(model, law) if model.signature.rank else _conductor(model, law)


def _conductor(model: MeecTensor, law: Written) -> Cards:
    if any(entry != 0 for entry in law.flux.xreplace(dict.fromkeys(law.gradient.flat, 0))):
        raise refusal("it has a flux without a gradient, as advection gives")
    if law.read:
        raise refusal(f"it depends on {listed(law.read)}, and a card's conductivity on the temperature alone")
    return widest(lambda margin: conductor(_linear(model, None, margin)))


def _solid(model: MeecTensor, law: Written) -> Cards:
    if law.used & set(law.field):
        raise refusal("it depends on the field itself, as advection does")
    if len(law.read) > 1 or any(model.signature.params[name] for name in law.read):
        raise refusal(f"it depends on {listed(law.read)}, and a card on one scalar at most, its temperature")
    cards = widest(lambda margin: elastic(_linear(model, next(iter(law.read), None), margin)))
    return cards + Cards(warnings=[stand_in(name) for name in law.read])


def _linear(model: MeecTensor, name: str | None, margin: float) -> Linear:
    """The cards' temperature is that parameter, or else a scalar field."""
    typical, own = states(model, 2), name is None and not model.signature.rank

    def flux(gradient: np.ndarray, x: np.ndarray) -> Any:
        params = {key: x if key == name else values[0] for key, values in typical.params.items()}
        return model.flux(gradient, x if own else typical.field[0], params)

    step = model.scales.amplitude / model.scales.length
    return Linear(
        flux,
        typical.gradient.shape[1:],
        step,
        labels(model.notes)[0] if own else name,
        span(model, name, margin),
    )
