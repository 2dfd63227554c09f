"""The learned laws of older model files. Up to version 5 they hold the coordinates of their searches."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from meec.laws import storing
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw
from meec.laws.weights import Input, Role, Slot, Weight
from meec.models.alternatives import equally_likely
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
    if "balances" in law:
        count = len(arrays["numbers"]) - sum(len(each["spare"]) for each in law["balances"].values())
        bare = law | {"rivals": [], "share": 1.0}, {"numbers": arrays["numbers"][:count]}
        model = Learned.restore(signature, scales, method, *bare)
        model.rivals = equally_likely([_rival(law, arrays["numbers"] + change) for change in law["rivals"]])
        return model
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


def _rival(law: dict[str, Any], numbers: np.ndarray) -> TermLaw:
    """Version 6 holds it as a change of the numbers. The last of those weigh spare terms, which only rivals have."""
    balances = {
        name: each | {"summands": [x for x in each["summands"] + each["spare"] if numbers[_place(x)]]}
        for name, each in law["balances"].items()
    }
    return storing.restored(law | {"balances": balances}, numbers)


def _place(summand: list[Any]) -> int:
    """Of the weight of a system's term, which is its first factor."""
    _, _, (factors, _), _ = summand
    return factors[0][2][0]


def _frozen(entry: Any) -> Any:
    return tuple(map(_frozen, entry)) if isinstance(entry, list) else entry
