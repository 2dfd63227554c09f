"""A law as Python functions that need only NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from meec.exports.code import assignments, function, guards, module, source
from meec.exports.shared import FUNCTIONS, arguments, laws, section, settings
from meec.exports.states import agree, states
from meec.exports.written import Stored, Written
from meec.laws.factors import Variable
from meec.laws.symbols import I1, I2, STRETCHES, J
from meec.models.learned import Learned

IMPORTS = """
import numpy as np
from numpy import cos, exp, log, maximum, minimum, sign, sin, sinh, sqrt, tanh
"""

FLUX = '''
def flux(gradient, field=None, params=None):
    """sigma of -div(sigma) = f, shaped like `gradient`: (..., d), or (..., d, d) with du_i / dx_j at [i, j].

    Heat flows along -sigma. At finite strain sigma is the first Piola-Kirchhoff stress, and the gradient is F - I.
    Each argument has one value, or one for each state. A 2D solid is in GEOMETRY.
    """
    return _at("flux", gradient, field, params)
'''

AT = '''
def _at(part, gradient, field, params):
    given = _given(part, gradient, field, params)
    shapes = [(name, np.shape(x), rank) for own in given for name, x, rank in own if x is not None]
    d = _dimension(shapes)
    states = np.broadcast_shapes(*(shape[: max(len(shape) - rank, 0)] for _, shape, rank in shapes))

    def each(x, rank):
        """With the states along the last axis, and in the law's dimension."""
        values = np.broadcast_to(np.asarray(0.0 if x is None else x, float), states + (d,) * rank)
        values = np.moveaxis(values.reshape((-1,) + (d,) * rank), 0, -1)
        return np.pad(values, [(0, DIMENSION - d)] * rank + [(0, 0)])

    g, u, p = ([each(x, rank) for _, x, rank in own] for own in given)
    for (name, x, rank), values in zip(given[2], p):
        if name in POSITIVE and x is not None and (values <= 0).any():
            raise ValueError(f"params[{name!r}] must be positive, as it was in training.")
        if rank == 2 and (d, DIMENSION) == (2, 3):  # across the plane, a tensor has its mean in the plane
            values[2, 2] = (values[0, 0] + values[1, 1]) / 2
    g = [np.pad(x, [(0, 3 - len(x))] * 2 + [(0, 0)]) if name == FINITE else x for name, x in zip(FIELDS, g)]
    found = {}
    for k, (name, rank) in enumerate(FIELDS.items()):

        def law(own):
            return _array(_PARTS[part]([*g[:k], own, *g[k + 1 :]], u, p)[k], own)

        own = g[k].copy()
        if part == "flux" and rank and d < len(own) and GEOMETRY == "plane-stress":
            own[2, 2] = _unstressed(law, own, name == FINITE)
        tail = (d,) * {"flux": rank + 1, "capacity": 0}.get(part, rank)
        found[name] = np.moveaxis(law(own)[:d, :d], -1, 0).reshape(states + tail)
    return found if NAMED else next(iter(found.values()))
'''

ARRAY = """
def _array(rows, like):
    return np.array([[entry + np.zeros(like.shape[-1]) for entry in row] for row in rows])
"""

UNSTRESSED = '''
def _unstressed(law, g, finite):
    """The strain across the plane that leaves no stress there, by Newton's method. NaN where there is none."""

    def stress(strain):
        whole = g.copy()
        whole[2, 2] = strain
        return law(whole)[2, 2]

    size = abs(g).max(axis=(0, 1)) + SMALL
    strain = 1 / ((1 + g[0, 0]) * (1 + g[1, 1]) - g[0, 1] * g[1, 0]) - 1 if finite else 0 * size
    for _ in range(50):
        nudge = 1e-6 * (size + abs(strain))
        step = 2 * nudge * stress(strain) / (stress(strain + nudge) - stress(strain - nudge))
        if finite:  # a step at most halves the thickness
            step = minimum(step, (1 + strain) / 2)
        strain = strain - step
        moving = abs(step) > 1e-10 * (size + abs(strain))
        if not moving.any():
            break
    return np.where(moving, np.nan, strain)
'''

INVARIANTS = """
F = np.eye(3) + np.moveaxis(g, -1, 0)
C = F.transpose(0, 2, 1) @ F
cofactors = np.cross(np.roll(F, -1, axis=1), np.roll(F, -2, axis=1))
I1, I2 = (F**2).sum(axis=(1, 2)), (cofactors**2).sum(axis=(1, 2))
J = (F[:, 0] * cofactors[:, 0]).sum(axis=1)
J = np.where(J > 0, J, np.nan)  # turned inside out
"""
PRINCIPAL = """
squares, axes = np.linalg.eigh(np.nan_to_num(C))
l1, l2, l3 = sqrt(squares.T) / np.cbrt(J)
"""
STRESS = """
F, C, cofactors = (np.moveaxis(x, 0, -1) for x in (F, C, cofactors))
stress = 2 * (by_I1 + I1 * by_I2) * F - 2 * by_I2 * np.einsum("ijs,jks->iks", F, C) + by_J * cofactors
"""
# A symmetric function of the stretches has this derivative in whichever axes eigh picks for equal ones.
PRINCIPAL_STRESS = """
principal = np.array([l1 * by_l1, l2 * by_l2, l3 * by_l3])
principal = (principal - principal.mean(axis=0)) / squares.T
stress += np.einsum("ijs,sja,as,ska->iks", F, axes, principal, axes)
"""


def python(model: Learned, law: Written) -> str:
    solids = [name for name, rank in model.fields.items() if rank and section(model) == "plane-stress"]
    head = [IMPORTS, settings(model, law, model.dimensions), f"POSITIVE = {model.law.logarithmic!a}"]
    for name in solids[:1]:
        small = 1e-4 if model.law.finite(name) else 1e-4 * model.spans.typical(Variable("slope", name))
        head.append(f"SMALL = {float(small)!r}  # a strain")
    bodies = laws(law)
    if law.stored:
        bodies.append(function("_stress(g, u, p)", [*arguments(law, law.stored.used), *_stress(law.stored)]))
    helpers = [UNSTRESSED * bool(solids), *guards("".join(bodies))]
    return module("\n".join(head), *bodies, FLUX, FUNCTIONS, AT, ARRAY, *helpers)


def faithful(model: Learned, law: Written) -> bool:
    """Whether the expressions give the model's flux, reaction and capacity over its trained ranges."""
    space: dict[str, Any] = {}
    exec(python(model, law), space)
    trained = states(model)
    for part in ("flux", "reaction", "capacity"):
        with np.errstate(all="ignore"):
            found = space[part](**trained)
        truth = model.evaluated(part, **trained)
        if not all(agree(found[name] if model.named else found, each) for name, each in truth.items()):
            return False
    return True


def _stress(law: Stored) -> list[str]:
    """By the chain rule through the invariants."""
    principal = bool(law.used & set(STRETCHES))
    lines, pulls = [*assignments(law.steps.items()), INVARIANTS.strip(), PRINCIPAL.strip() * principal], []
    for symbol, direction in law.fibres.items():
        lines.append(f"n = _array({source(direction.T)}, g)[0]")
        lines.append(f'image = np.einsum("sij,js->is", F, n)\n{symbol} = (image**2).sum(axis=0)')
        lines.append(f"half_{symbol} = image[:, None] * n  # of its derivative by F")
        pulls.append(f"stress += 2 * by_{symbol} * half_{symbol}")
    invariants = [I1, I2, J, *law.fibres, *STRETCHES * principal]
    shared, slopes = sympy.cse([law.energy.diff(each) for each in invariants], order="none")
    lines += assignments([*shared, *zip((f"by_{each}" for each in invariants), slopes, strict=True)])
    return [*lines, STRESS.strip(), PRINCIPAL_STRESS.strip() * principal, *pulls, "return stress"]
