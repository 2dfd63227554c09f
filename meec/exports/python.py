"""A law as a Python function that needs only NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from meec.exports.code import assignments, function, guards, module, source, unpacked
from meec.exports.states import agree, states
from meec.exports.written import Written
from meec.laws.energy_readable import I1, I2, STRETCHES, J
from meec.models.meec_tensor import MeecTensor

IMPORTS = """
import numpy as np
from numpy import cos, exp, log, maximum, minimum, sign, sin, sqrt, tanh
"""

FLUX = '''
def flux(gradient, field=None, params=None):
    """sigma of -div(sigma) = f, shaped like `gradient`: (..., d), or (..., d, d) with du_i / dx_j at [i, j].

    Heat flows along -sigma. At finite strain sigma is the first Piola-Kirchhoff stress, and the gradient is F - I.
    `field` and each of `params` have one value, or one for each gradient. A 2D gradient is in GEOMETRY.
    """
    gradient, params = np.asarray(gradient, float), params or {}
    d = gradient.shape[-1] if gradient.ndim > RANK else 0
    if d not in DIMENSIONS or gradient.shape[-1 - RANK] != d:
        raise ValueError(f"gradient must be (..., d{', d' * RANK}) with d in {DIMENSIONS}, not {gradient.shape}.")
    if params.keys() != PARAMS.keys():
        raise ValueError(f"params must hold {list(PARAMS)}, not {list(params)}.")
    if field is None and READS_FIELD:
        raise ValueError("The law depends on the field itself. Give field.")
    states = gradient.shape[: -1 - RANK]

    def each(name, given, rank):
        """With the states along the last axis, and in the law's dimension."""
        try:
            values = np.broadcast_to(np.asarray(given, float), states + (d,) * rank)
        except ValueError:
            raise ValueError(f"{name} must have shape {(d,) * rank}, or one such for each gradient.") from None
        values = np.moveaxis(values.reshape((-1,) + (d,) * rank), 0, -1)
        return np.pad(values, [(0, max(DIMENSIONS) - d)] * rank + [(0, 0)])

    p = [each(f"params[{name!r}]", params[name], rank) for name, rank in PARAMS.items()]
    for (name, rank), values in zip(PARAMS.items(), p):
        if name in POSITIVE and (values <= 0).any():
            raise ValueError(f"params[{name!r}] must be positive, as it was in training.")
        if rank == 2 and d < len(values):  # across the plane, a tensor has its mean in the plane
            values[2, 2] = (values[0, 0] + values[1, 1]) / 2
    u, g = each("field", 0.0 if field is None else field, RANK), each("gradient", gradient, RANK + 1)
    if not RANK:
        u, g = u[None], g[None]
    elif FINITE:
        g = np.pad(g, [(0, 3 - len(g))] * 2 + [(0, 0)])
    if RANK and d == 2 and GEOMETRY == "plane-stress":
        g[2, 2] = _unstressed(lambda whole: _law(whole, u, p), g)
    return np.moveaxis(_law(g, u, p)[:d, :d], -1, 0).reshape(gradient.shape)
'''

ARRAY = """
def _array(rows, like):
    return np.array([[entry + np.zeros(like.shape[-1]) for entry in row] for row in rows])
"""

UNSTRESSED = '''
def _unstressed(law, g):
    """The strain across the plane that leaves no stress there, by Newton's method. NaN where there is none."""

    def stress(strain):
        whole = g.copy()
        whole[2, 2] = strain
        return law(whole)[2, 2]

    size = abs(g).max(axis=(0, 1)) + SMALL
    strain = 1 / ((1 + g[0, 0]) * (1 + g[1, 1]) - g[0, 1] * g[1, 0]) - 1 if FINITE else 0 * size
    for _ in range(50):
        nudge = 1e-6 * (size + abs(strain))
        step = 2 * nudge * stress(strain) / (stress(strain + nudge) - stress(strain - nudge))
        if FINITE:  # a step at most halves the thickness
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


def python(model: MeecTensor, law: Written) -> str:
    geometry, rank = section(model), model.signature.rank
    logarithmic = sorted({input.of for weight in model.law for input in weight.inputs if input.kind == "log"})
    settings = [
        f"RANK = {rank}  # of the field: 0 for a scalar, 1 for a vector",
        f"DIMENSIONS = {dimensions(model)}",
        f"GEOMETRY = {geometry!a}",
        f"FINITE = {law.flux is None}  # the strain",
        f"PARAMS = {model.signature.params!a}  # the rank of each",
        f"POSITIVE = {logarithmic!a}",
        f"READS_FIELD = {model.reads_field()}",
    ]
    thins = bool(rank) and geometry == "plane-stress"
    small = 1e-4 if model.finite else 1e-4 * model.scales.amplitude / model.scales.length
    settings += [f"SMALL = {float(small)!r}  # a strain"] * thins
    lines = unpacked({"g": law.gradient, "u": law.field} | parameter_arrays(law), law.used)
    if law.flux is None:
        lines += _stress(law)
    else:
        lines += [*assignments(law.steps), f"return _array({source(law.flux)}, g)"]
    body = function("_law(g, u, p)", lines)
    return module(IMPORTS + "\n" + "\n".join(settings), body, FLUX, ARRAY, UNSTRESSED * thins, *guards(body))


def faithful(model: MeecTensor, law: Written) -> bool:
    """Whether the expressions give the model's flux over its trained ranges."""
    space: dict[str, Any] = {}
    exec(python(model, law), space)
    trained = states(model)
    with np.errstate(all="ignore"):
        return agree(space["flux"](*trained), np.asarray(model.flux(*trained)))


def section(model: MeecTensor) -> str | None:
    """The geometry in which a 3D law takes a 2D gradient."""
    return model.geometry if model.signature.dimension == 3 else getattr(model, "plane", None)


def dimensions(model: MeecTensor) -> tuple[int, ...]:
    """Of the gradients that `model.flux` takes."""
    flat = not model.signature.rank or model.geometry in ("plane-stress", "plane-strain")
    return (2,) if model.signature.dimension == 2 else (2, 3) if flat else (3,)


def parameter_arrays(law: Written) -> dict[str, np.ndarray]:
    return {f"p[{index}]": symbols for index, symbols in enumerate(law.params.values())}


def _stress(law: Written) -> list[str]:
    """By the chain rule through the invariants."""
    principal = bool(law.used & set(STRETCHES))
    lines, pulls = [INVARIANTS.strip(), PRINCIPAL.strip() * principal], []
    for symbol, direction in law.fibres.items():
        lines.append(f"n = _array({source(direction.T)}, g)[0]")
        lines.append(f'image = np.einsum("sij,js->is", F, n)\n{symbol} = (image**2).sum(axis=0)')
        lines.append(f"half_{symbol} = image[:, None] * n  # of its derivative by F")
        pulls.append(f"stress += 2 * by_{symbol} * half_{symbol}")
    invariants = [I1, I2, J, *law.fibres, *STRETCHES * principal]
    shared, slopes = sympy.cse([law.energy.diff(each) for each in invariants], order="none")
    lines += assignments([*shared, *zip((f"by_{each}" for each in invariants), slopes, strict=True)])
    return [*lines, STRESS.strip(), PRINCIPAL_STRESS.strip() * principal, *pulls, "return stress"]
