"""`meec.export`: a model, to the text of a file for another program."""

from __future__ import annotations

import warnings

from meec.errors import MeecWarning
from meec.exports.abaqus import abaqus
from meec.exports.python import faithful, python
from meec.exports.remarks import commented, doubts, remarks
from meec.exports.sympy import sympy
from meec.exports.ufl import ufl
from meec.exports.written import written
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Model

CODE = {"sympy": sympy, "python": python, "ufl": ufl}
TARGETS = (*CODE, "abaqus")


def export(model: Model, to: str) -> str:
    """The law for "sympy", "python", "ufl" or "abaqus". One that the target cannot hold raises ValueError."""
    if to not in TARGETS:
        raise ValueError(f"There is no target {to!r}. Choose from: {', '.join(TARGETS)}.")
    if not isinstance(model, Model):
        raise ValueError(f"model must be what meec.fit or meec.load returns, not a {type(model).__name__}.")
    if not isinstance(model, MeecTensor):
        reason = "is a law on the edges of a cloud" if model.edgewise else "holds no learned law"
        raise ValueError(f"A {model.name} model {reason}, so it cannot be exported. Fit meec-tensor instead.")
    law, found = written(model), doubts(model)
    if not faithful(model, law):
        raise ValueError(
            "This law cannot be exported: written out, it does not give the model's own flux. Use model.flux() "
            "from Python, and please report the model as a fault."
        )
    if to in CODE:
        text = commented(remarks(model, found), "#") + "\n\n" + CODE[to](model, law)
    else:
        cards = abaqus(model, law)
        found += cards.warnings
        text = "\n".join([commented([*remarks(model, found), *cards.notes], "**"), *cards.lines, ""])
    for doubt in found:
        warnings.warn(doubt, MeecWarning, stacklevel=2)
    return text
