"""A law with memory as Python that needs only NumPy."""

from __future__ import annotations

import ast

from meec.exports import kernels
from meec.exports.code import module
from meec.laws.solid import Solid

IMPORTS = """
from math import erf

import numpy as np
from numpy import cos, cosh, exp, log, sign, sin, sinh, sqrt, tanh, zeros
"""

FLUX = '''
def flux(gradient, history=None, dt=None, temperature=REFERENCE):
    """The stress and the new history, once the time `dt` has passed on the way to (..., 3, 3) du_i / dx_j.

    With no history it starts from rest. A history is (..., HISTORY), and is never changed: keep the new one only when
    you accept the step. Its first number is the equivalent plastic strain, and its second the creep strain.
    If FINITE, the stress is the first Piola-Kirchhoff stress, and the gradient is F - I.
    """
    gradient = np.asarray(gradient, float)
    if gradient.shape[-2:] != (3, 3):
        raise ValueError(f"gradient must end in the shape (3, 3), not be {gradient.shape}.")
    if dt is None and TIMED:
        raise ValueError("The law depends on how fast it is strained. Give dt.")
    states = gradient.shape[:-2]
    old = np.broadcast_to(0.0 if history is None else history, (*states, HISTORY))
    lapses, warmth = (np.broadcast_to(x, states) for x in (1.0 if dt is None else dt, temperature))
    stress, new = np.zeros(gradient.shape), np.zeros(old.shape)
    for at in np.ndindex(states):
        own, found = gradient[at], np.zeros(6)
        if FINITE:
            deformed(LAW, (np.eye(3) + own).ravel(), old[at], lapses[at], warmth[at], new[at], found)
        else:
            strain = (own + own.T)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] / 2
            update(LAW, strain, old[at], lapses[at], warmth[at], new[at], found)
        stress[at] = found[[0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(3, 3)
    return stress @ np.linalg.inv(np.eye(3) + gradient).swapaxes(-1, -2) if FINITE else stress, new
'''


def python(solid: Solid) -> str:
    functions, timed = kernels.functions(solid), any(term.timed for term in solid.terms)
    settings = [
        f"FINITE, TIMED, HISTORY = {solid.finite}, {timed}, {kernels.size(solid)}",
        f"REFERENCE = {solid.reference!r}  # degrees Celsius",
        f"LAW = np.array({kernels.array(solid)})",
        *(f"{name} = {x!r}" for name, x in kernels.constants(functions).items()),
    ]
    return module(IMPORTS + "\n" + "\n".join(settings), FLUX, *map(ast.unparse, functions))
