"""*CONDUCTIVITY."""

from __future__ import annotations

import numpy as np

from meec.exports.deck import Cards, card, listed, refusal
from meec.exports.linear import measured, same
from meec.exports.states import span
from meec.exports.tables import extent, table
from meec.exports.written import Written
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor

DIAGONAL = (0, 1, 2), (0, 1, 2)
CALCULIX = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # k11, k22, k33, k12, k13, k23
ABAQUS = [0, 3, 1, 4, 5, 2]  # k11, k12, k22, k13, k23, k33, among those
ORDERS = (
    "Abaqus and CalculiX read the six numbers of an anisotropic conductivity in different orders. The card is in "
    "CalculiX's. For Abaqus, replace it with the one that follows it as comments."
)
UNSTATED = (
    "The law was fitted in 2D without a geometry. The card takes that part as flat and of unit thickness. If it "
    "was not, fit again with --geometry and --thickness."
)


def conductor(model: MeecTensor, law: Written) -> Cards:
    ends = span(model, None)
    rest, tensors = measured(model, None, np.linspace(*ends, 65))
    if rest.any():
        raise refusal("it has a flux without a gradient, as advection gives")
    if law.read:
        raise refusal(f"it depends on {listed(law.read)}, and a card's conductivity on the temperature alone")
    if not same(tensors, tensors.mT) or np.linalg.eigvalsh(tensors).min() <= 0:
        raise refusal("its conductivity is not symmetric and positive over the trained range")
    d = tensors.shape[1]
    isotropic = same(tensors, tensors[:, :1, :1] * np.eye(d))
    if d == 2 and not isotropic:
        raise refusal(
            "it is anisotropic, and was fitted in 2D without a geometry",
            "Fit it again with --geometry stated.",
        )
    orthotropic = same(tensors, tensors * np.eye(d))
    i, j = ((0,), (0,)) if isotropic else DIAGONAL if orthotropic else CALCULIX

    def curve(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = measured(model, None, x)[1]
        return own[:, i, j], np.linalg.eigvalsh(own)[:, :1]

    rows = table(curve, *ends)
    notes = [extent(rows, labels(model.notes)[0])] if len(rows) > 1 else []
    if isotropic:
        return Cards(card("*CONDUCTIVITY", rows), notes, [UNSTATED] * (d == 2))
    notes.append("The axes are the global ones. Give the section no orientation.")
    if orthotropic:
        return Cards(card("*CONDUCTIVITY, TYPE=ORTHO", rows), notes)
    # CalculiX reads five letters of the type. The rest is there so that Abaqus stops rather than misreads.
    theirs = card("*CONDUCTIVITY, TYPE=ANISO", np.c_[rows[:, ABAQUS], rows[:, 6:]])
    lines = [
        *card("*CONDUCTIVITY, TYPE=ANISO_CALCULIX", rows),
        "** For Abaqus:",
        *(f"** {x}" for x in theirs),
    ]
    return Cards(lines, notes, [ORDERS])
