"""Known laws as models, and small parts to march them on."""

import numpy as np
import skfem

import meec
from meec.laws.factors import Variable
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from tests.meec.system.terms import Term, power

U = Variable("field", "u")


def law(d, content=(1.0,), diffusion=(1.0,), reaction=()):
    """Polynomials in u, from their lowest power: the content's is the first."""
    weights = {Term("u", "content", "", power(U, n)): w for n, w in enumerate(content, 1) if w}
    for form, own in (("diffusion", diffusion), ("reaction", reaction)):
        weights |= {Term("u", form, "", power(U, n)): w for n, w in enumerate(own) if w}
    sizes = {"u": (1.0, diffusion[0])}
    return meec.MeecSystem.of_terms(Signature(d, 0, {}), Scales(), "adaptive", weights, {"u": 0}, sizes)


def box(d, count, cells=True, stretch=1.0):
    """The unit interval, square or cube, as keywords of a Problem."""
    axis = np.linspace(0, 1, count)
    if d == 1:
        return {"points": axis[:, None], "boundary": (axis == 0) | (axis == 1)}
    mesh = (skfem.MeshTri if d == 2 else skfem.MeshTet).init_tensor(axis**stretch, *[axis] * (d - 1))
    points = mesh.p.T.copy()
    boundary = ((points == 0) | (points == 1)).any(axis=1)
    return {"points": points, "boundary": boundary, "cells": mesh.t.T.copy() if cells else None}


def relative(found, exact):
    return np.linalg.norm(np.asarray(found) - exact) / np.linalg.norm(exact)
