"""`meec.register`: a user's own term joins the catalogue."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from meec import xp
from meec.errors import MeecWarning
from meec.laws.derivatives import derivatives
from meec.laws.site import Site
from meec.laws.term import Constant, Term
from meec.laws.terms import TERMS
from meec.laws.weights import RESERVED
from meec.plugins import installed, traced
from meec.xp import to_numpy

# What a search can try: for each part, what a term may be of, and the most constants that it may have.
SEARCHED = {"energy": (("", "fibre"), 1), "flux": (("", "vector", "tensor"), 0), "source": (("",), 0)}
ORIGINS: dict[str, str] = {}  # by the name of each registered term: the module that it came from
CALLERS: set[str] = set()  # the modules whose import has called `register`


def register(term: Term) -> None:
    """From now on every fit may choose the term, and a stored law that has it opens."""
    frame = sys._getframe(1)
    while frame.f_code.co_name != "<module>" and frame.f_back:
        frame = frame.f_back
    add(term, caller := frame.f_globals.get("__name__", ""))
    CALLERS.add(caller)


@cache
def load_terms() -> None:
    """Registers those of the installed packages, once. One that fails is left out, with a warning."""
    for name, entry in installed("terms").items():
        try:
            add_all(entry.load(), entry.module)
        except Exception as error:
            message = f"The term {name!r} ({entry.value}) failed, and is left out.\n{traced(error)}"
            warnings.warn(MeecWarning(message), stacklevel=3)


def add_all(offered: Any, origin: str) -> None:
    """A term, a list of them, or a module, whose import has registered its own. Adding one twice does nothing."""
    if isinstance(offered, ModuleType):
        return
    for term in offered if isinstance(offered, list | tuple) else [offered]:
        if not (isinstance(term, Term) and term.name in TERMS and TERMS[term.name].formula is term.formula):
            add(term, origin)


def forget(origins: Collection[str]) -> None:
    """Takes out the terms of these modules, which are about to be imported afresh."""
    for name in [name for name, origin in ORIGINS.items() if origin in origins]:
        del ORIGINS[name]
        TERMS.pop(name, None)
    CALLERS.difference_update(origins)


def add(term: Term, origin: str) -> None:
    if not isinstance(term, Term):
        raise ValueError(f"term must be a meec.Term, not a {type(term).__name__}.")
    if term.name in TERMS or term.name in RESERVED:
        raise ValueError(f"The name {term.name!r} is taken. Give the term another.")
    if term.part not in SEARCHED:
        raise ValueError(f"part must be one of {', '.join(map(repr, SEARCHED))}, not {term.part!r}.")
    kinds, most = SEARCHED[term.part]
    if term.of not in kinds:
        raise ValueError(
            f"of must be one of {', '.join(map(repr, kinds))} for the part {term.part}, not {term.of!r}."
        )
    if len(term.constants) > most:
        raise ValueError(
            f"{term.name!r} has {len(term.constants)} constant(s), and a fit finds at most {most} inside a term of the "
            f"part {term.part}. Write the others into its formula as numbers."
        )
    term = replace(term, constants=tuple(Constant(x) if isinstance(x, str) else x for x in term.constants))
    TERMS[term.name] = _at_rest(term) if term.part == "energy" else term
    ORIGINS[term.name] = origin


@xp.tracking()
def _at_rest(term: Term) -> Term:
    """With what it adds to the moduli. Three sites are at rest, each with another constant, and a fourth is sheared."""
    sheared = np.zeros((4, 3, 3))
    sheared[3, 0, 1] = sheared[3, 1, 2] = 0.25  # in two planes, since a shear in one has I1 = I2
    site = Site("u", {"u": (sheared[:, 0], gradient := xp.watch(sheared))}, {"n": np.ones((4, 3))}, 3)
    site.deformation = site.identity + gradient
    energy = term.formula(site, [np.array([1.0, 2.0, 3.0, 1.0])], "n")
    stress = xp.slope(energy, gradient, again=True)
    tangent = derivatives([stress], [gradient])[:3].round(12)
    energy, stress = to_numpy(energy), to_numpy(stress)
    if not (abs(stress[:3]).max() < 1e-12 and abs(energy[:3]).max() < 1e-12):
        raise ValueError(f"The energy {term.name!r} must be zero, and free of stress, at rest.")
    if term.of:
        return replace(term, rank=1)
    if not abs(tangent - tangent[0]).max() < 1e-9:
        raise ValueError(
            f"The stiffness of {term.name!r} at rest depends on its constant. Scale it, as (exp(k a) - 1) / k."
        )
    shear, bulk = float(tangent[0, 1, 1]), round(float(tangent[0, ::4, ::4].mean()), 11)
    # One that sets in late, or only with a change of volume, is zero in that shear too. A site keeps what was read.
    volumetric = bool(abs(energy[3]) < 1e-15) and not vars(site).keys() & {"I1", "I2", "shrink"}
    return replace(term, rank=1, shear=shear, bulk=bulk, volumetric=volumetric)
