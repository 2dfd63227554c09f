"""States spread over the trained ranges of a system's law."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.states import spread, widened
from meec.laws.system.factors import Variable
from meec.models.system.inputs import label
from meec.models.system.model import MeecSystem
from meec.models.trust import MARGIN


def span(model: MeecSystem, name: str, margin: float = MARGIN) -> tuple[float, float]:
    """Of the size of a field or a parameter. A field in which the law is linear has no trained range."""
    if name in model.fields:
        size = model.sizes[name][0]
        ends = model.ranges.get(label(Variable("field", name), len(model.fields) == 1), (size / 2, size))
        return widened(ends, margin, ratio=False)
    scale = model.scales.params[name]
    own = label(Variable("parameter", name), False, model.signature.params[name])
    middle = scale.typical or scale.centre or scale.spread
    return widened(model.ranges.get(own, (middle, middle)), margin, ratio=bool(scale.typical))


def states(model: MeecSystem, count: int = 256) -> dict[str, Any]:
    """The arguments of `model.flux`, each by name."""
    rng, d, lone = np.random.default_rng(0), model.signature.dimension, len(model.fields) == 1

    def each(ends: tuple[float, float], rank: int) -> np.ndarray:
        return spread(rng, ends, (count, *[d] * rank))

    def slopes(name: str) -> tuple[float, float]:
        steepest = model.ranges.get(label(Variable("slope", name), lone), (0, model.sizes[name][0]))[1]
        return steepest / count, steepest

    return {
        "gradient": {name: each(slopes(name), rank + 1) for name, rank in model.fields.items()},
        "field": {name: each(span(model, name, 0.0), rank) for name, rank in model.fields.items()},
        "params": {name: each(span(model, name, 0.0), rank) for name, rank in model.signature.params.items()},
    }
