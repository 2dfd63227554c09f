"""What physics asks of a solid's law: indifference to rotation, no stress at rest, and stability."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from torch import Tensor

from meec.laws.basis import BASES
from meec.laws.derivatives import derivatives
from meec.laws.directions import is_direction
from meec.laws.inputs import Reads
from meec.laws.signature import Signature
from meec.laws.tensor import BULK
from meec.laws.weights import Law, Role, Term

SAMPLED = 2000  # sites at which stability is checked


def faults(law: Law) -> dict[Term, str]:
    """The terms that no solid has, and why."""
    found = {}
    for term in dict.fromkeys(weight.term for weight in law if weight.term.basis in BASES):
        basis, inputs = (
            BASES[term.basis],
            [input for weight in law if weight.term == term for input in weight.inputs],
        )
        if not basis.objective:
            found[term] = f"its term `{term.basis}` makes stress from a rigid motion"
        elif basis.field and not (basis.diffusive or term.of or any(input.of for input in inputs)):
            found[term] = "it holds a stress at rest that no parameter drives"
    return found


def conducts(law: Law, signature: Signature) -> bool:
    """Whether a scalar field's law has a positive conductivity along each of its own axes."""
    sizes = [x for w, x in law.items() if w.role is Role.CONSTANT and is_direction(w.term.of)]
    return bool(signature.rank) or all(x > -1 for x in sizes)


def may_soften(law: Law) -> bool:
    """Two positive moduli that do not read the strain are stable wherever they are."""
    plain = all(w.term == BULK or w.term.basis not in BASES or not BASES[w.term.basis].diffusive for w in law)
    return not plain or any(input.reads is Reads.GRADIENT for weight in law for input in weight.inputs)


def unstable_share(stress: Tensor, gradient: Tensor) -> float:
    """The share of the sites at which some further strain would release energy."""
    d = gradient.shape[2]
    strains: np.ndarray = np.zeros((d * (d + 1) // 2, d, d))
    for strain, (i, j) in zip(strains, combinations_with_replacement(range(d), 2), strict=True):
        strain[i, j] = strain[j, i] = 1
    strains = strains.reshape(len(strains), -1)
    tangents = np.nan_to_num(
        strains @ derivatives([stress], [gradient])[:: 1 + len(stress) // SAMPLED] @ strains.T
    )
    return float(np.mean(np.linalg.eigvalsh(tangents + tangents.mT)[:, 0] <= 0))
