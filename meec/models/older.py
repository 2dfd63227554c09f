"""The learned laws of model files up to version 5, which hold the coordinates of their searches."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.weights import Input, Role, Slot, Weight
from meec.models.learned import Learned

TURN = Weight(Slot("turn"), Role.DIRECTION)  # the last weight of a law that was turned
NAMES = {
    "p": "carried",
    "(p . grad u) p": "fibre conduction",
    "p grad u": "tensor",
    "tr(strain) I": "bulk",
    "I": "swelling",
    "u p^T": "advection",
    "p p^T": "fibre tension",
    "(p . strain p) p p^T": "fibre",
    "(strain p p^T + p p^T strain)": "fibre shear",
    "(tr(strain) p p^T + (p . strain p) I)": "fibre swelling",
    "(p + p^T)": "prestress",
    "tr(p) I": "mean prestress",
    "(p strain + strain p^T)": "tensor stiffness",
    "grad u p^T": "tensor diffusion",
}


def restore(
    signature: Signature, scales: Scales, method: str, law: dict[str, Any], arrays: dict[str, np.ndarray]
) -> Learned:
    if "terms" not in law:
        keys = (
            Weight(Slot(NAMES.get(basis, basis), of), Role(role), tuple(Input(*each) for each in inputs))
            for (basis, of), role, inputs in law["weights"]
        )
        weights = {key: np.array(arrays[str(index)][0]) for index, key in enumerate(keys)}
        turn = weights.pop(TURN, None)
        model = Learned.of_weights(signature, scales, method, weights, law.get("plane"))
        model.law = replace(model.law, turn=turn)
        return model
    terms = dict(zip(map(_frozen, law["terms"]), arrays["weights"].tolist(), strict=True))
    sizes = {name: (size, modulus) for name, (size, modulus) in law["sizes"].items()}
    rivals = [dict(_frozen(rival)) for rival in law["rivals"]]
    unscaled = tuple(law["unscaled"])
    return Learned.of_terms(
        signature, scales, method, terms, law["fields"], sizes, unscaled, law["named"], rivals
    )


def _frozen(entry: Any) -> Any:
    return tuple(map(_frozen, entry)) if isinstance(entry, list) else entry
