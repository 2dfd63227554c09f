"""A law as the cards that follow *MATERIAL, for Abaqus and for CalculiX."""

from __future__ import annotations

from meec.exports.conductor import conductor
from meec.exports.deck import Cards, refusal
from meec.exports.elastic import elastic
from meec.exports.rubber import rubber
from meec.exports.written import Written
from meec.models.meec_tensor import MeecTensor


def abaqus(model: MeecTensor, law: Written) -> Cards:
    if not model.scale_known:
        raise refusal(
            "its overall scale is unknown, since its data held no load",
            "Fit it again with a load or a measured --reaction.",
        )
    if model.signature.rank and model.signature.dimension == 2:
        raise refusal(
            "it was fitted in 2D without a geometry, so its stiffness in 3D is not known",
            "Fit it again with --geometry plane-stress, plane-strain or axisymmetric.",
        )
    if law.flux is None:
        return rubber(model, law)
    if not law.linear:
        what = "stiffness" if model.signature.rank else "conductivity"
        raise refusal(f"its {what} depends on the {'strain' if model.signature.rank else 'gradient'}")
    return elastic(model, law) if model.signature.rank else conductor(model, law)
