"""`meec.export`: a model, to the text of a file for another program."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable

from meec.errors import MeecWarning
from meec.exports import history
from meec.exports.abaqus import abaqus
from meec.exports.deck import Cards
from meec.exports.memory import remembering
from meec.exports.python import faithful, python
from meec.exports.remarks import commented, doubts, remarks
from meec.exports.sympy import sympy
from meec.exports.ufl import ufl
from meec.exports.umat import umat
from meec.exports.written import Written, written
from meec.laws.solid import Solid, is_plain
from meec.models.assembly import Assembly
from meec.models.learned import Learned
from meec.models.model import Model

TARGETS: dict[str, Callable[[Learned, Written], str | Cards]] = {
    "sympy": sympy,
    "python": python,
    "ufl": ufl,
    "abaqus": abaqus,
}
MARKS = dict.fromkeys(TARGETS, "#") | {"abaqus": "**", "umat": "!"}  # of a comment


def export(model: Model, to: str) -> str:
    """The law for "sympy", "python", "ufl", "abaqus" or "umat". One that the target cannot hold raises ValueError."""
    if not isinstance(to, str) or to not in MARKS:
        raise ValueError(f"There is no target {to!r}. Choose from: {', '.join(MARKS)}.")
    if not isinstance(model, Model):
        raise ValueError(f"model must be what meec.fit or meec.load returns, not a {type(model).__name__}.")
    if not isinstance(model, Learned):
        reason = "is a law on the edges of a cloud" if model.edgewise else "holds no learned law"
        raise ValueError(f"A {model.name} model {reason}, so it cannot be exported. Fit meec-tensor instead.")
    if isinstance(model, Assembly):
        raise ValueError(
            "The model has a law for each region. Export each one's own model file, or of its materials."
        )
    made = _stepped(model, to) if to == "umat" or model.law.remembers else _written(model, to)
    found = doubts(model)
    if isinstance(made, str):
        text = commented(remarks(model, found), MARKS[to]) + "\n\n" + made
    else:
        found += made.warnings
        text = "\n".join([commented([*remarks(model, found), *made.comments], MARKS[to]), *made.lines, ""])
    for doubt in found:
        warnings.warn(doubt, MeecWarning, stacklevel=2)
    return text


def _written(model: Learned, to: str) -> str | Cards:
    if not faithful(model, law := written(model)):
        raise ValueError(
            "This law cannot be exported: written out, it does not give the model's own flux. Use model.flux() "
            "from Python, and please report the model as a fault."
        )
    return TARGETS[to](model, law)


def _stepped(model: Learned, to: str) -> str | Cards:
    """A law as an update of its history, or as the cards that stand for one."""
    if not is_plain(model.law) or model.unscaled or model.signature.dimension < 3:
        raise ValueError(
            "A UMAT holds a lone isotropic solid that was fitted with its geometry and a load, and reads no "
            "parameter. Export this law to abaqus, ufl or python instead."
        )
    solid = Solid.of(model.law)
    if to in ("umat", "python"):
        return umat(solid) if to == "umat" else history.python(solid)
    if to != "abaqus":
        raise ValueError(
            f"A law with memory is no formula of the strain, as {to} needs. Export it to abaqus, umat or python."
        )
    cards = remembering(solid, 2 * model.tested.plastic if model.tested and model.tested.plastic else 1.0)
    if not solid.rubber:
        return cards
    lasting = copy.copy(model)
    lasting.law = model.law.keeping("energy")
    stored = _written(lasting, to)
    assert isinstance(stored, Cards)
    return stored + cards
