"""*CONDUCTIVITY."""

from __future__ import annotations

import numpy as np

from meec.exports.deck import UNSTATED, Cards, card, refusal
from meec.exports.linear import Linear, same
from meec.exports.tables import extent, table

DIAGONAL = (0, 1, 2), (0, 1, 2)
CALCULIX = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # k11, k22, k33, k12, k13, k23
ABAQUS = [0, 3, 1, 4, 5, 2]  # k11, k12, k22, k13, k23, k33, among those
ORDERS = (
    "Abaqus and CalculiX read the six numbers of an anisotropic conductivity in different orders. The card is in "
    "CalculiX's. For Abaqus, replace it with the one that follows it as comments."
)


def conductor(law: Linear) -> Cards:
    rest, tensors = law(law.samples)
    if rest.any():
        raise refusal("it has a flux without a gradient, as advection gives")
    if not same(tensors, tensors.mT) or np.linalg.eigvalsh(tensors).min() <= 0:
        raise refusal("its conductivity is not symmetric and positive over the trained range")
    d = tensors.shape[1]
    isotropic = same(tensors, tensors[:, :1, :1] * np.eye(d))
    if d < 3 and not isotropic:
        raise refusal(*UNSTATED)
    orthotropic = same(tensors, tensors * np.eye(d))
    i, j = ((0,), (0,)) if isotropic else DIAGONAL if orthotropic else CALCULIX

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = law(x)[1]
        return own[:, i, j], np.linalg.eigvalsh(own)[:, :1]

    rows = table(curve, *law.ends)
    notes = [extent(rows, str(law.name))] if len(rows) > 1 else []
    if isotropic:
        return Cards(card("*CONDUCTIVITY", rows), notes)
    if orthotropic:
        return Cards(card("*CONDUCTIVITY, TYPE=ORTHO", rows), notes, anisotropic=True)
    # CalculiX reads five letters of the type. The rest is there so that Abaqus stops rather than misreads.
    theirs = card("*CONDUCTIVITY, TYPE=ANISO", np.c_[rows[:, ABAQUS], rows[:, 6:]])
    lines = [
        *card("*CONDUCTIVITY, TYPE=ANISO_CALCULIX", rows),
        "** For Abaqus:",
        *(f"** {x}" for x in theirs),
    ]
    return Cards(lines, notes, [ORDERS], anisotropic=True)
