"""A system's law as Python functions that need only NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.code import module
from meec.exports.python import ARRAY, IMPORTS, UNSTRESSED
from meec.exports.states import agree
from meec.exports.system.shared import FUNCTIONS, laws, settings
from meec.exports.system.states import states
from meec.exports.system.written import Written
from meec.models.system import pointwise
from meec.models.system.model import MeecSystem

FLUX = '''
def flux(gradient, field=None, params=None):
    """sigma, shaped like `gradient`: (..., d), or (..., d, d) with du_i / dx_j at [i, j]. Heat flows along -sigma.

    Each argument has one value, or one for each state. A 2D solid is in GEOMETRY.
    """
    return _at("flux", gradient, field, params)
'''

AT = '''
def _at(part, gradient, field, params):
    given = _given(part, gradient, field, params)
    shapes = [(np.shape(x), rank) for own in given for _, x, rank in own if x is not None]
    d = next((shape[-1] for shape, rank in shapes if rank and shape), DIMENSION)
    solid = any(FIELDS.values())
    if not 1 + solid <= d <= DIMENSION or any(s and s[max(len(s) - r, 0) :] != (d,) * r for s, r in shapes):
        raise ValueError(f"A gradient or a vector must end in axes of one length, {1 + solid} to {DIMENSION}.")
    states = np.broadcast_shapes(*(shape[: max(len(shape) - rank, 0)] for shape, rank in shapes))

    def each(x, rank):
        """With the states along the last axis, and in the law's dimension."""
        values = np.broadcast_to(np.asarray(0.0 if x is None else x, float), states + (d,) * rank)
        values = np.moveaxis(values.reshape((-1,) + (d,) * rank), 0, -1)
        return np.pad(values, [(0, DIMENSION - d)] * rank + [(0, 0)])

    g, u, p = ([each(x, rank) for _, x, rank in own] for own in given)
    for values in p:
        if values.ndim == 3 and (d, DIMENSION) == (2, 3):  # across the plane, a tensor has its mean in the plane
            values[2, 2] = (values[0, 0] + values[1, 1]) / 2
    found = {}
    for k, (name, rank) in enumerate(FIELDS.items()):

        def law(own):
            return _array(_PARTS[part]([*g[:k], own, *g[k + 1 :]], u, p)[k], own)

        own = g[k].copy()
        if part == "flux" and rank and d < DIMENSION:
            if GEOMETRY == "axisymmetric":
                raise ValueError("About an axis, give a solid's 3D gradient, with the hoop strain at [2, 2].")
            if GEOMETRY == "plane-stress":
                own[2, 2] = _unstressed(law, own)
        tail = (d,) * {"flux": rank + 1, "capacity": 0}.get(part, rank)
        found[name] = np.moveaxis(law(own)[:d, :d], -1, 0).reshape(states + tail)
    return found if NAMED else next(iter(found.values()))
'''


def python(model: MeecSystem, law: Written) -> str:
    thins = any(model.fields.values()) and model.geometry == "plane-stress"
    head = IMPORTS + "\n" + settings(model, law) + "\nFINITE, SMALL = False, 1e-6  # of the strain" * thins
    return module(head, *laws(law), FLUX, FUNCTIONS, AT, ARRAY, UNSTRESSED * thins)


def faithful(model: MeecSystem, law: Written) -> bool:
    """Whether the expressions give the model's flux, reaction and capacity over its trained ranges."""
    space: dict[str, Any] = {}
    exec(python(model, law), space)
    trained = states(model)
    for part in ("flux", "reaction", "capacity"):
        with np.errstate(all="ignore"):
            found = space[part](**trained)
        truth = pointwise.evaluated(model, part, **trained)
        if not all(agree(found[name] if model.named else found, own) for name, own in truth.items()):
            return False
    return True
