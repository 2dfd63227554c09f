"""`meec.export`: a model, to the text of a file for another program."""

from __future__ import annotations

import warnings
from typing import Any

from meec.errors import MeecWarning
from meec.exports import abaqus, python, sympy, ufl, written
from meec.exports.remarks import commented, doubts, remarks
from meec.exports.system import abaqus as system_abaqus
from meec.exports.system import python as system_python
from meec.exports.system import sympy as system_sympy
from meec.exports.system import ufl as system_ufl
from meec.exports.system import written as system_written
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Model
from meec.models.system.model import MeecSystem

# For a law of the flux alone, and for a law of the whole balance.
WRITTEN: tuple[Any, Any] = written.written, system_written.written
FAITHFUL: tuple[Any, Any] = python.faithful, system_python.faithful
TARGETS: dict[str, tuple[Any, Any]] = {
    "sympy": (sympy.sympy, system_sympy.sympy),
    "python": (python.python, system_python.python),
    "ufl": (ufl.ufl, system_ufl.ufl),
    "abaqus": (abaqus.abaqus, system_abaqus.abaqus),
}


def export(model: Model, to: str) -> str:
    """The law for "sympy", "python", "ufl" or "abaqus". One that the target cannot hold raises ValueError."""
    if not isinstance(to, str) or to not in TARGETS:
        raise ValueError(f"There is no target {to!r}. Choose from: {', '.join(TARGETS)}.")
    if not isinstance(model, Model):
        raise ValueError(f"model must be what meec.fit or meec.load returns, not a {type(model).__name__}.")
    if not isinstance(model, MeecTensor | MeecSystem):
        reason = "is a law on the edges of a cloud" if model.edgewise else "holds no learned law"
        raise ValueError(f"A {model.name} model {reason}, so it cannot be exported. Fit meec-tensor instead.")
    kind = int(isinstance(model, MeecSystem))
    law, found = WRITTEN[kind](model), doubts(model)
    if not FAITHFUL[kind](model, law):
        raise ValueError(
            "This law cannot be exported: written out, it does not give the model's own flux. Use model.flux() "
            "from Python, and please report the model as a fault."
        )
    made = TARGETS[to][kind](model, law)
    if isinstance(made, str):
        text = commented(remarks(model, found), "#") + "\n\n" + made
    else:
        found += made.warnings
        text = "\n".join([commented([*remarks(model, found), *made.comments], "**"), *made.lines, ""])
    for doubt in found:
        warnings.warn(doubt, MeecWarning, stacklevel=2)
    return text
