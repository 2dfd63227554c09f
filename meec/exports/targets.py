"""`meec.export`: a model, to the text of a file for another program."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from meec.errors import MeecWarning
from meec.exports.abaqus import abaqus
from meec.exports.deck import Cards
from meec.exports.python import faithful, python
from meec.exports.remarks import commented, doubts, remarks
from meec.exports.sympy import sympy
from meec.exports.ufl import ufl
from meec.exports.written import Written, written
from meec.models.learned import Learned
from meec.models.model import Model

TARGETS: dict[str, Callable[[Learned, Written], str | Cards]] = {
    "sympy": sympy,
    "python": python,
    "ufl": ufl,
    "abaqus": abaqus,
}


def export(model: Model, to: str) -> str:
    """The law for "sympy", "python", "ufl" or "abaqus". One that the target cannot hold raises ValueError."""
    if not isinstance(to, str) or to not in TARGETS:
        raise ValueError(f"There is no target {to!r}. Choose from: {', '.join(TARGETS)}.")
    if not isinstance(model, Model):
        raise ValueError(f"model must be what meec.fit or meec.load returns, not a {type(model).__name__}.")
    if not isinstance(model, Learned):
        reason = "is a law on the edges of a cloud" if model.edgewise else "holds no learned law"
        raise ValueError(f"A {model.name} model {reason}, so it cannot be exported. Fit meec-tensor instead.")
    law, found = written(model), doubts(model)
    if not faithful(model, law):
        raise ValueError(
            "This law cannot be exported: written out, it does not give the model's own flux. Use model.flux() "
            "from Python, and please report the model as a fault."
        )
    made = TARGETS[to](model, law)
    if isinstance(made, str):
        text = commented(remarks(model, found), "#") + "\n\n" + made
    else:
        found += made.warnings
        text = "\n".join([commented([*remarks(model, found), *made.comments], "**"), *made.lines, ""])
    for doubt in found:
        warnings.warn(doubt, MeecWarning, stacklevel=2)
    return text
